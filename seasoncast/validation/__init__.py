"""Ways to criticise a model or a sampler. Available as ``seasoncast.checks``."""

from seasoncast.validation.calibration import calibrate
from seasoncast.validation.catalogue import Target, targets
from seasoncast.validation.cross_validation import lfo, loo
from seasoncast.validation.groups import log_likelihood
from seasoncast.validation.methods import installed_samplers
from seasoncast.validation.predictive import posterior_predictive, prior_predictive
from seasoncast.validation.prior_choice import sensitivity
from seasoncast.validation.samplers import study
from seasoncast.validation.sources import published

__all__ = [
    "Target",
    "calibrate",
    "installed_samplers",
    "lfo",
    "log_likelihood",
    "loo",
    "posterior_predictive",
    "prior_predictive",
    "published",
    "sensitivity",
    "study",
    "targets",
]
