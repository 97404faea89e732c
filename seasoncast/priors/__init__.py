"""Priors as plain values: distributions, beliefs and their text forms."""
