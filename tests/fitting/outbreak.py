"""One model for most tests, so that it compiles once, and its solution by scipy."""

import numpy as np
from scipy.integrate import solve_ivp

TEXT = """
time from 0 to 40 in days
compartments S = 5000 - I0, I = I0, R
param beta = 0.9 in 0..2     # per day
param gamma = 0.4 in 0..1, contact = 1 in 0.5..2, I0 = 10 in 1..100
param lockdown = 100 in 5..100, rho = 1 in 0..1
let b = if t < lockdown then beta*contact else 0.5*beta*contact
infection: S -> I at b*S*I/N
I -> R at gamma*I
"""
DAYS = np.arange(1.0, 41)


def course(times, beta=0.6, gamma=0.25, I0=10, lockdown=100):
    """I and the infections so far."""

    def rates(t, y):
        infection = beta * (1 if t < lockdown else 0.5) * y[0] * y[1] / 5000
        return [-infection, infection - gamma * y[1]]

    run = solve_ivp(rates, (0, times[-1]), [5000 - I0, I0], "DOP853", times, rtol=1e-11, atol=1e-11)
    return run.y[1], 5000 - I0 - run.y[0]


def incidence(times=DAYS, **values):
    return np.diff(course(times, **values)[1], prepend=0)


def counts(seed=1, **values):
    return {"t": DAYS, "infection": np.random.default_rng(seed).poisson(incidence(**values))}
