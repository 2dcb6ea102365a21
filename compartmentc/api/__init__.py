"""The Python interface: the short driver that joins the stages."""
