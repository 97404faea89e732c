"""One element of a multivariate Normal variable given all the others (Sundararajan and Keerthi, 2001).

If x has the precision matrix P, minus its log density has the ``gradient`` P (x - mean). Then x[i] lies
gradient[i] / P[i, i] above what the others predict for it, and that prediction has the variance 1 / P[i, i].
"""

import numpy as np
import scipy

from seasoncast.hints import Floats


def normal_given_others(gradient: Floats, precision: Floats) -> Floats:
    """Return each element's log density, from its gradient and its entry on the diagonal of P."""
    return (np.log(precision / (2 * np.pi)) - gradient**2 / precision) / 2


def draws_given_others(x: Floats, gradient: Floats, precision: Floats, rng: np.random.Generator) -> Floats:
    """Return a draw of each element from that same distribution."""
    return rng.normal(x - gradient / precision, precision**-0.5)


def gradient_and_precision(errors: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """Return both for each element, where errors = ``loadings`` @ x + constants are independent Normal(0, 1)."""
    return errors @ loadings, (loadings**2).sum(axis=0)


def student_given_others(gradient: Floats, precision: Floats, squares: Floats, freedom: float) -> Floats:
    """Return the same, where the covariance has a factor whose posterior is ``squares`` / chi-squared(``freedom``).

    Leaving an element out takes its own part from the squares, and one from the degrees of freedom.
    """
    without = np.maximum(squares - gradient**2 / precision, np.finfo(float).tiny)  # rounding could leave less than 0
    log_constant = scipy.special.gammaln(freedom / 2) - scipy.special.gammaln((freedom - 1) / 2)
    return (
        log_constant
        + np.log(precision / np.pi) / 2
        + (freedom - 1) / 2 * np.log(without)
        - freedom / 2 * np.log(squares)
    )
