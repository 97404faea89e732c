"""The sources' estimates that need no posterior. Available as ``seasoncast.classical``."""

from seasoncast.inference.classical.accumulation import (
    asymmetric_loss,
    cumulative_shares,
    geometric_mean_forecast,
    geometric_mean_quantile,
    inflation,
    limit_quantile,
    optimal_quantile,
    partial_sum_mse,
    share_stability,
    total_loss,
)
from seasoncast.inference.classical.arrivals import interval_covariance, maximum_likelihood_total, projection
from seasoncast.inference.classical.decomposition import decompose
from seasoncast.inference.classical.smoothing import holt_winters
from seasoncast.inference.classical.transform import power_profile, power_regression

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
