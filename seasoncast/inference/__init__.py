"""Exact posteriors, classical estimates, NUTS, and the result of a fit."""
