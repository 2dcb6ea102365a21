"""Estimating parameters and initial values from data. `driver.fit` joins the stages."""
