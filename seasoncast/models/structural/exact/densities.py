"""The density of one block given the others, in closed form, for cross-validation. The notation is ``algebra.py``'s."""

import numpy as np
import scipy

from seasoncast.hints import Floats
from seasoncast.models.gaussian_errors import student_given_others
from seasoncast.models.structural.exact import algebra


def left_out(factors: algebra.Factors, evidence: algebra.Evidence, log_slopes: Floats) -> Floats:
    """The log density of each rate of one series, whose transform has ``log_slopes``: (regime, past) to (past,)."""
    residuals = evidence.residuals[0]  # (regime, past)
    squares = evidence.squares[0]  # (regime, anomaly)
    size_mean = evidence.size_mean[0]

    # With its size integrated out, an anomaly adds aa' to K, and so takes K⁻¹aa'K⁻¹ / size_precision from K⁻¹.
    # From here, each array is (regime, past, anomaly).
    spread = factors.precision @ factors.prior.anomalies[: factors.past_count]  # K⁻¹a
    pull = factors.precision @ residuals[..., None] - spread * size_mean[:, None]
    diagonal = factors.precision.diagonal(axis1=1, axis2=2)[..., None] - spread**2 / factors.size_precision[:, None]
    given_pair = student_given_others(pull, diagonal, squares[:, None], freedom=2 * factors.posterior_shape)

    # 1 / p(one | the others) is the posterior mean of 1 / p(one | the others, regime, anomaly).
    log_posterior = scipy.special.log_softmax(algebra.log_weights(factors, evidence)[0])
    return -scipy.special.logsumexp(log_posterior[:, None] - given_pair - log_slopes[..., None], axis=(0, 2))


def block_ahead(factors: algebra.Factors, evidence: algebra.Evidence, block: int, z: Floats) -> Floats:
    """The log density of one block to come, whose value is ``z`` in each regime: (regime, 1) to (regime, anomaly)."""
    from scipy import stats

    (expected,) = algebra.expected_ahead(factors, evidence, factors.prior.growth)
    effect = factors.effect[..., block]
    centre = expected[:, block, None] + effect * evidence.size_mean[0]
    variance = (factors.root_ahead[:, block] ** 2).sum(axis=1, keepdims=True)
    in_units_of_sigma = variance + effect**2 / factors.size_precision
    freedom = 2 * factors.posterior_shape
    return stats.t.logpdf(z, freedom, centre, np.sqrt(in_units_of_sigma * evidence.squares[0] / freedom))
