"""PyMC's distributions as SciPy's, so that an exact posterior can follow a prior without PyMC.

Each entry takes PyMC's parameters in PyMC's order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats


def _spread(sigma: Any, tau: Any) -> Any:
    if sigma is not None and tau is not None:
        raise TypeError("give sigma or tau, not both")
    return tau**-0.5 if tau is not None else 1.0 if sigma is None else sigma


def _gamma(alpha: Any = None, beta: Any = None, mu: Any = None, sigma: Any = None) -> Any:
    if mu is not None:
        alpha, beta = (mu / sigma) ** 2, mu / sigma**2
    return stats.gamma(alpha + 0.0, scale=1 / beta)


def _inverse_gamma(alpha: Any = None, beta: Any = None, mu: Any = None, sigma: Any = None) -> Any:
    if mu is not None:
        alpha, beta = 2 + (mu / sigma) ** 2, mu * (1 + (mu / sigma) ** 2)
    return stats.invgamma(alpha + 0.0, scale=1.0 if beta is None else beta)


def _beta(alpha: Any = None, beta: Any = None, mu: Any = None, sigma: Any = None, nu: Any = None) -> Any:
    if mu is not None:
        nu = mu * (1 - mu) / sigma**2 - 1 if nu is None else nu
        alpha, beta = mu * nu, (1 - mu) * nu
    return stats.beta(alpha + 0.0, beta + 0.0)


def _negative_binomial(mu: Any = None, alpha: Any = None, p: Any = None, n: Any = None) -> Any:
    size = n if alpha is None else alpha
    return stats.nbinom(size + 0.0, size / (size + mu) if p is None else p)


def _truncated_normal(mu: Any = 0.0, sigma: Any = 1.0, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
    return stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)


FAMILIES: dict[str, Callable[..., Any]] = {
    "Normal": lambda mu=0.0, sigma=None, tau=None: stats.norm(mu, _spread(sigma, tau)),
    "HalfNormal": lambda sigma=None, tau=None: stats.halfnorm(scale=_spread(sigma, tau)),
    "LogNormal": lambda mu=0.0, sigma=None, tau=None: stats.lognorm(_spread(sigma, tau), scale=np.exp(mu)),
    "TruncatedNormal": _truncated_normal,
    "StudentT": lambda nu, mu=0.0, sigma=None, lam=None: stats.t(nu, mu, _spread(sigma, lam)),
    "Cauchy": lambda alpha, beta: stats.cauchy(alpha, beta),
    "HalfCauchy": lambda beta: stats.halfcauchy(scale=beta),
    "Laplace": lambda mu, b: stats.laplace(mu, b),
    "Logistic": lambda mu=0.0, s=1.0: stats.logistic(mu, s),
    "Exponential": lambda lam=1.0, scale=None: stats.expon(scale=1 / lam if scale is None else scale),
    "Gamma": _gamma,
    "InverseGamma": _inverse_gamma,
    "Weibull": lambda alpha, beta: stats.weibull_min(alpha, scale=beta),
    "Pareto": lambda alpha, m: stats.pareto(alpha, scale=m),
    "Beta": _beta,
    "Uniform": lambda lower=0.0, upper=1.0: stats.uniform(lower, upper - lower),
    "Triangular": lambda lower=0.0, upper=1.0, c=0.5: stats.triang((c - lower) / (upper - lower), lower, upper - lower),
    "Poisson": lambda mu: stats.poisson(mu),
    "NegativeBinomial": _negative_binomial,
    "Binomial": lambda n, p: stats.binom(n, p),
    "BetaBinomial": lambda n, alpha, beta: stats.betabinom(n, alpha, beta),
    "Geometric": lambda p: stats.geom(p),
    "HyperGeometric": lambda N, k, n: stats.hypergeom(N, k, n),
    "DiscreteUniform": lambda lower, upper: stats.randint(lower, upper + 1),
    "Categorical": lambda p: stats.rv_discrete(values=(np.flatnonzero(p), p[p != 0])),
}
IMPROPER = ("Flat", "HalfFlat")
