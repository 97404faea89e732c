"""From a model and a series to a Fit: exact posteriors, classical estimates and NUTS."""
