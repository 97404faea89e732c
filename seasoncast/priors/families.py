"""PyMC's distributions as SciPy's, so that an exact posterior can follow a prior without PyMC.

Each function takes PyMC's parameters in PyMC's order, which is how "Gamma(8, 2)" is read. One that is left out is
None, and arithmetic on it raises the TypeError that `Distribution.validate` reports as a missing parameter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

# A number, an array of numbers, or None if it is not given.
type Parameter = Any
# A frozen SciPy distribution, for which SciPy exports no type.
type Frozen = Any


def _required(parameter: Parameter) -> Parameter:
    """Raise a TypeError now if it is None. SciPy would do so only when the distribution is used."""
    return parameter + 0.0


def _scale(sigma: Parameter, precision: Parameter) -> Parameter:
    """Return a scale that may be given as itself or as a precision, and is otherwise 1."""
    if sigma is not None and precision is not None:
        raise TypeError("give sigma or tau, not both")
    if precision is not None:
        return precision**-0.5
    return 1.0 if sigma is None else sigma


def _gamma(alpha: Parameter = None, beta: Parameter = None, mu: Parameter = None, sigma: Parameter = None) -> Frozen:
    if mu is not None:
        alpha = (mu / sigma) ** 2
        beta = mu / sigma**2
    return scipy.stats.gamma(_required(alpha), scale=1 / beta)


def _inverse_gamma(
    alpha: Parameter = None, beta: Parameter = None, mu: Parameter = None, sigma: Parameter = None
) -> Frozen:
    if mu is not None:
        alpha = 2 + (mu / sigma) ** 2
        beta = mu * (1 + (mu / sigma) ** 2)
    return scipy.stats.invgamma(_required(alpha), scale=1.0 if beta is None else beta)


def _beta(
    alpha: Parameter = None, beta: Parameter = None, mu: Parameter = None, sigma: Parameter = None, nu: Parameter = None
) -> Frozen:
    if mu is not None:
        concentration = mu * (1 - mu) / sigma**2 - 1 if nu is None else nu
        alpha = mu * concentration
        beta = (1 - mu) * concentration
    return scipy.stats.beta(_required(alpha), _required(beta))


def _negative_binomial(
    mu: Parameter = None, alpha: Parameter = None, p: Parameter = None, n: Parameter = None
) -> Frozen:
    size = n if alpha is None else alpha
    return scipy.stats.nbinom(_required(size), size / (size + mu) if p is None else p)


def _truncated_normal(
    mu: Parameter = 0.0, sigma: Parameter = 1.0, lower: Parameter = -np.inf, upper: Parameter = np.inf
) -> Frozen:
    # SciPy takes the bounds in standard units.
    return scipy.stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)


def _triangular(lower: Parameter = 0.0, upper: Parameter = 1.0, c: Parameter = 0.5) -> Frozen:
    return scipy.stats.triang((c - lower) / (upper - lower), lower, upper - lower)


FAMILIES: dict[str, Callable[..., Frozen]] = {
    "Normal": lambda mu=0.0, sigma=None, tau=None: scipy.stats.norm(mu, _scale(sigma, tau)),
    "HalfNormal": lambda sigma=None, tau=None: scipy.stats.halfnorm(scale=_scale(sigma, tau)),
    "LogNormal": lambda mu=0.0, sigma=None, tau=None: scipy.stats.lognorm(_scale(sigma, tau), scale=np.exp(mu)),
    "TruncatedNormal": _truncated_normal,
    "StudentT": lambda nu, mu=0.0, sigma=None, lam=None: scipy.stats.t(nu, mu, _scale(sigma, lam)),
    "Cauchy": lambda alpha, beta: scipy.stats.cauchy(alpha, beta),
    "HalfCauchy": lambda beta: scipy.stats.halfcauchy(scale=beta),
    "Laplace": lambda mu, b: scipy.stats.laplace(mu, b),
    "Logistic": lambda mu=0.0, s=1.0: scipy.stats.logistic(mu, s),
    "Exponential": lambda lam=1.0, scale=None: scipy.stats.expon(scale=1 / lam if scale is None else scale),
    "Gamma": _gamma,
    "InverseGamma": _inverse_gamma,
    "Weibull": lambda alpha, beta: scipy.stats.weibull_min(alpha, scale=beta),
    "Pareto": lambda alpha, m: scipy.stats.pareto(alpha, scale=m),
    "Beta": _beta,
    "Uniform": lambda lower=0.0, upper=1.0: scipy.stats.uniform(lower, upper - lower),
    "Triangular": _triangular,
    "Poisson": lambda mu: scipy.stats.poisson(mu),
    "NegativeBinomial": _negative_binomial,
    "Binomial": lambda n, p: scipy.stats.binom(n, p),
    "BetaBinomial": lambda n, alpha, beta: scipy.stats.betabinom(n, alpha, beta),
    "Geometric": lambda p: scipy.stats.geom(p),
    "HyperGeometric": lambda N, k, n: scipy.stats.hypergeom(N, k, n),
    "DiscreteUniform": lambda lower, upper: scipy.stats.randint(lower, upper + 1),
    "Categorical": lambda p: scipy.stats.rv_discrete(values=(np.flatnonzero(p), p[p != 0])),
}
