"""Equilibria, phase portraits, convergence, sweeps and Brownian paths."""
