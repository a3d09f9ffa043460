"""Equilibria. Solvers only propose points; `certificate` decides, by other code, what they are."""
