"""Turn the ways of stating a prior into a :class:`Distribution`."""

import ast
import inspect
from typing import Any

import numpy as np

from seasoncast.errors import InputError
from seasoncast.priors.beliefs import Belief
from seasoncast.priors.distribution import Distribution

RANGES = {"real": (-np.inf, np.inf), "positive": (0.0, np.inf), "unit": (0.0, 1.0), "correlation": (-1.0, 1.0)}


def as_distribution(given: Any, name: str, support: str) -> Distribution:
    """Read the prior given for ``name``, a parameter whose values are of the kind ``support``."""
    if isinstance(given, str):
        given = Belief.parse(given) or parse(given)
    if isinstance(given, Belief):
        given = given.distribution(name, support, RANGES[support])
    prior = _convert(given, name)
    prior.validate()
    if name != "total" and prior.scipy is not None:
        (least, most), (low, high) = RANGES[support], prior.scipy.support()
        if np.min(low) < least or np.max(high) > most or not hasattr(prior.scipy, "logpdf"):
            raise InputError(
                f"{name} is continuous and lies between {least:g} and {most:g}, but the prior {prior} does not. "
                "Choose a distribution on that range, such as TruncatedNormal with lower and upper."
            )
    return prior


def _convert(given: Any, name: str) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(getattr(given, "distribution", None), str):  # a pymc_extras Prior
        parameters = {key: _value(value, name) for key, value in given.parameters.items()}
        settings: dict[str, Any] = {} if given.centered else {"centered": False}
        return Distribution(
            given.distribution, parameters, settings | ({"transform": given.transform} if given.transform else {})
        )
    if type(given).__module__.startswith("preliz"):
        return _from_preliz(given, name)
    raise InputError(
        f"The prior for {name} is a {type(given).__name__}. Give a pymc_extras Prior, a PreliZ distribution, a "
        "Belief, or text such as 'Gamma(alpha=8, beta=2)'."
    )


def _from_preliz(given: Any, name: str) -> Distribution:
    family = type(given).__name__
    if not given.is_frozen or family in ("Censored", "Mixture", "Hurdle"):
        raise InputError(
            f"The prior for {name} must be a plain or truncated PreliZ distribution with all its parameters."
        )
    if family == "Truncated":
        inner = _from_preliz(given.dist, name)
        bounds = {side: float(getattr(given, side)) for side in ("lower", "upper") if np.isfinite(getattr(given, side))}
        if inner.family == "Normal":
            return Distribution(
                "TruncatedNormal", {"mu": float(given.dist.mu), "sigma": float(given.dist.sigma)} | bounds
            )
        return Distribution(inner.family, inner.parameters, bounds)
    parameters = {key: _value(value, name) for key, value in zip(given.param_names, given.params, strict=True)}
    return Distribution(family, {"lam": _value(given.lam, name)} if family == "Exponential" else parameters)


def _value(value: Any, name: str) -> Any:
    if hasattr(value, "create_variable"):
        return _convert(value, name)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        raise InputError(f"The prior for {name} has the parameter {value!r}. Give numbers or another Prior.")
    return numbers.tolist()


def parse(text: str) -> Distribution:
    """Read text such as ``Gamma(8, beta=2)`` or ``flat``. Nothing in it is run."""
    from seasoncast.priors.families import FAMILIES, IMPROPER

    try:
        node = ast.parse(text.strip(), mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        if not isinstance(call.func, ast.Name) or any(keyword.arg is None for keyword in call.keywords):
            raise ValueError
        positional = [ast.literal_eval(argument) for argument in call.args]
        named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the prior {text!r}. Write it like 'Gamma(8, 2)', '5,900 to 6,400, 80% sure' or 'about 45%'."
        ) from None
    spellings = {family.lower(): family for family in (*FAMILIES, *IMPROPER)}
    family = spellings.get(call.func.id.lower().replace("_", ""), call.func.id)
    order = list(inspect.signature(FAMILIES[family]).parameters) if family in FAMILIES else []
    if len(positional) > len(order) or named.keys() & set(order[: len(positional)]):
        Distribution(family, named).validate()
        raise InputError(f"Cannot match the numbers in {text!r} to parameters. Name each one, as in 'mu=3'.")
    parameters = dict(zip(order, positional, strict=False)) | named
    return Distribution(family, {key: _value(value, family) for key, value in parameters.items()})
