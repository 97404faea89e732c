"""Holt-Winters smoothing as a Bayesian model."""
