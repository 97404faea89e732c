"""Turn any of the ways of stating a prior into a checked :class:`Distribution`."""

from typing import TYPE_CHECKING

import numpy as np

from seasoncast.errors import InputError
from seasoncast.priors import text
from seasoncast.priors.beliefs import Belief
from seasoncast.priors.distribution import Distribution, Keywords
from seasoncast.priors.shared import Shared
from seasoncast.priors.support import SUPPORTS

if TYPE_CHECKING:
    from preliz.distributions.distributions import Distribution as PreliZ
    from pymc_extras.prior import Prior

# PreliZ builds these from other distributions, in ways that a Distribution cannot hold.
COMPOUND_FAMILIES = ("Censored", "Mixture", "Hurdle")


def as_distribution(given: object, name: str, support: str) -> Distribution:
    """Read the prior given for ``name``, a parameter whose values are of the kind ``support``."""
    if isinstance(given, str):
        given = Belief.parse(given) or text.parse(given)
    if isinstance(given, Belief):
        given = given.distribution(name, support, SUPPORTS[support])
    prior = _convert(given, name)
    prior.validate()
    # A total may be a count, and the data cut off any part of its prior that it cannot reach.
    if name != "total":
        _check_support(prior, name, support)
    return prior


def _check_support(prior: Distribution, name: str, support: str) -> None:
    if prior.scipy is None:
        return
    least, most = SUPPORTS[support]
    low, high = prior.scipy.support()
    if np.min(low) < least or np.max(high) > most or prior.discrete:
        raise InputError(
            f"{name} is continuous and lies between {least:g} and {most:g}, but the prior {prior} does not. "
            "Choose a distribution on that range, such as TruncatedNormal with lower and upper."
        )


def _convert(given: object, name: str) -> Distribution:
    """Tell each library's objects by their looks, since all are slow to import."""
    if isinstance(given, Distribution):
        return given
    if _is_tensor(given):
        return Shared.of(given, name)
    if isinstance(getattr(given, "distribution", None), str):
        return _from_pymc_extras(given, name)
    if type(given).__module__.startswith("preliz"):
        return _from_preliz(given, name)
    raise InputError(
        f"The prior for {name} is a {type(given).__name__}. Give a pymc_extras Prior, a PreliZ distribution, a "
        "Belief, a PyMC variable, or text such as 'Gamma(alpha=8, beta=2)'."
    )


def _is_tensor(given: object) -> bool:
    return hasattr(given, "owner") and hasattr(given, "broadcastable")


def _parameter(value: object, name: str) -> Distribution | float | list:
    if _is_tensor(value):
        raise InputError(
            f"The prior for {name} has a PyMC variable among its parameters. Make {name} itself a variable of that "
            f"model, as in pm.Gamma('north_{name}', mu=mu, sigma=sigma), and give that as the prior."
        )
    is_prior = hasattr(value, "create_variable")
    return _convert(value, name) if is_prior else text.plain_numbers(value, name)


def _from_pymc_extras(given: "Prior", name: str) -> Distribution:
    parameters = {key: _parameter(value, name) for key, value in given.parameters.items()}
    settings: Keywords = {}
    if not given.centered:
        settings["centered"] = False
    if given.transform:
        settings["transform"] = given.transform
    if given.dims:
        settings["dims"] = list(given.dims)  # a list, as it comes back from a saved fit
    return Distribution(given.distribution, parameters, settings)


def _from_preliz(given: "PreliZ", name: str) -> Distribution:
    family = type(given).__name__
    if not given.is_frozen or family in COMPOUND_FAMILIES:
        raise InputError(
            f"The prior for {name} must be a plain or truncated PreliZ distribution with all its parameters."
        )
    if family == "Truncated":
        return _from_truncated_preliz(given, name)
    if family == "Exponential":  # PreliZ may hold its scale, under a name that PyMC does not share
        return Distribution(family, {"lam": _parameter(given.lam, name)})
    parameters = zip(given.param_names, given.params, strict=True)
    return Distribution(family, {key: _parameter(value, name) for key, value in parameters})


def _from_truncated_preliz(given: "PreliZ", name: str) -> Distribution:
    inner = _from_preliz(given.dist, name)
    ends = {"lower": float(given.lower), "upper": float(given.upper)}
    bounds = {side: end for side, end in ends.items() if np.isfinite(end)}
    if inner.family == "Normal":  # SciPy has this one, so the exact method can follow it without PyMC
        return Distribution("TruncatedNormal", {"mu": float(given.dist.mu), "sigma": float(given.dist.sigma)} | bounds)
    return Distribution(inner.family, inner.parameters, bounds)
