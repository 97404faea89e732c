"""The sources' estimates that need no posterior. Available as ``seasoncast.classical``."""

from seasoncast.inference.classical.accumulation import (
    asymmetric_loss,
    cumulative_shares,
    geometric_mean_forecast,
    geometric_mean_quantile,
    inflation,
    interval_covariance,
    limit_quantile,
    maximum_likelihood_total,
    optimal_quantile,
    partial_sum_mse,
    projection,
    share_stability,
    total_loss,
)
from seasoncast.inference.classical.decomposition import decompose, power_profile, power_regression
from seasoncast.inference.classical.smoothing import holt_winters

__all__ = [
    "asymmetric_loss",
    "cumulative_shares",
    "decompose",
    "geometric_mean_forecast",
    "geometric_mean_quantile",
    "holt_winters",
    "inflation",
    "interval_covariance",
    "limit_quantile",
    "maximum_likelihood_total",
    "optimal_quantile",
    "partial_sum_mse",
    "power_profile",
    "power_regression",
    "projection",
    "share_stability",
    "total_loss",
]
