"""Work on many runs: simulations, sweeps, sensitivity and fitting."""
