"""Turn any of the ways of stating a prior into a :class:`Distribution`, and check it against its parameter."""

import ast
import inspect
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.priors.beliefs import Belief, scales_in
from seasoncast.priors.distribution import IMPROPER, SUPPORTS, Distribution, Keywords
from seasoncast.priors.families import FAMILIES
from seasoncast.priors.shared import Shared
from seasoncast.reading.spellings.amounts import CURRENCY, MAGNITUDES
from seasoncast.remedies import Option, Remedy

if TYPE_CHECKING:
    from preliz.distributions.distributions import Distribution as PreliZ
    from pymc_extras.prior import Prior

# PreliZ builds these from other distributions, in ways that a Distribution cannot hold.
COMPOUND_FAMILIES = ("Censored", "Mixture", "Hurdle")
# What a user may not know about a dimension.
EXPLANATIONS = {
    "contrast": " The effects sum to zero, so the prior is on their orthonormal contrasts, of which there is one "
    "fewer than there are positions.",
    "term": " There is one for each degree of the trend, and one for its level.",
}
# A bare figure for an event's change that is beyond this, or 500%, is far likelier to be an amount. So is the centre
# of a distribution on the logarithm of its factor.
MOST_BARE_LIFT = 5
# A figure with a currency before or after it. The letters of a code are not part of a longer word.
MONEY = re.compile(
    rf"""
      (?<![a-z]) (?: {CURRENCY.pattern}
      ) \s* \d
    | \d \s* (?:{"|".join(MAGNITUDES)})? \s* (?: {CURRENCY.pattern}
      ) (?![a-z])
    """,
    re.IGNORECASE | re.VERBOSE,
)


def as_distribution(given: object, name: str, support: str) -> Distribution:
    """Read the prior given for ``name``, a parameter whose values are of the kind ``support``."""
    if support == "lift" and _is_an_amount(given, name):
        text = f"The prior for {name} looks like an amount. An event's prior is a change, such as '20% to 40%'."
        remedy = Remedy("Give an amount with {}.", Option("known"))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, prior=name)
    if isinstance(given, str):
        given = Belief.parse(given) or _from_text(given)
    if isinstance(given, Belief):
        given = given.distribution(name, support, SUPPORTS[support])
    prior = _convert(given, name)
    prior.validate()
    # A total may be a count, and the data cut off any part of its prior that it cannot reach.
    if name != "total":
        _check_support(prior, name, support)
    return prior


def _is_an_amount(given: object, name: str) -> bool:
    """Return whether what is given for an event's change is money, or too large to be a fraction."""
    if isinstance(given, Distribution):  # it has been read already, perhaps from a large percentage
        return False
    if isinstance(given, str):
        scales = scales_in(given)
        if MONEY.search(given) or scales - {"%"}:
            return True
        if scales:
            return False
        given = Belief.parse(given) or _from_text(given)
    if isinstance(given, Belief):
        return max(abs(given.low), abs(given.high)) > MOST_BARE_LIFT
    prior = _convert(given, name)
    prior.validate()
    return prior.scipy is not None and bool(np.any(np.abs(prior.scipy.median()) > MOST_BARE_LIFT))


def _check_support(prior: Distribution, name: str, support: str) -> None:
    if prior.scipy is None:
        return
    least, most = SUPPORTS[support]
    low, high = prior.scipy.support()
    if np.min(low) < least or np.max(high) > most or prior.discrete:
        raise InputError(
            f"{name} is continuous and lies between {least:g} and {most:g}, but the prior {prior} does not. "
            "Choose a distribution on that range, such as TruncatedNormal with lower and upper.",
            prior=name,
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
            f"model, as in pm.Gamma('north_{name}', mu=mu, sigma=sigma), and give that as the prior.",
            kind=NoteKind.NOT_AVAILABLE,
            prior=name,
        )
    is_prior = hasattr(value, "create_variable")
    return _convert(value, name) if is_prior else plain_numbers(value, name)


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
        inner = _from_preliz(given.dist, name)
        ends = {"lower": float(given.lower), "upper": float(given.upper)}
        bounds = {side: end for side, end in ends.items() if np.isfinite(end)}
        if inner.family == "Normal":  # SciPy has this one, so the exact method needs no PyMC for it
            normal = {"mu": float(given.dist.mu), "sigma": float(given.dist.sigma)}
            return Distribution("TruncatedNormal", normal | bounds)
        return Distribution(inner.family, inner.parameters, bounds)
    if family == "Exponential":  # PreliZ may hold its scale, under a name that PyMC does not share
        return Distribution(family, {"lam": _parameter(given.lam, name)})
    parameters = zip(given.param_names, given.params, strict=True)
    return Distribution(family, {key: _parameter(value, name) for key, value in parameters})


def _from_text(text: str) -> Distribution:
    """Read ``Gamma(8, beta=2)`` or ``flat``, and run none of it. Numbers without names follow PyMC's order."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])  # "flat" is "flat()"
        unpacks = any(keyword.arg is None for keyword in call.keywords)
        if not isinstance(call.func, ast.Name) or unpacks:
            raise ValueError
        positional = [ast.literal_eval(argument) for argument in call.args]
        named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the prior {text!r}. Write it like 'Gamma(8, 2)', '5,900 to 6,400, 80% sure' or 'about 45%'.",
            given=text,
        ) from None

    spellings = {family.lower(): family for family in (*FAMILIES, *IMPROPER)}
    family = spellings.get(call.func.id.lower().replace("_", ""), call.func.id)

    order = list(inspect.signature(FAMILIES[family]).parameters) if family in FAMILIES else []
    by_position = dict(zip(order, positional, strict=False))
    if len(by_position) < len(positional) or by_position.keys() & named.keys():
        Distribution(family, named).validate()  # a misspelt family is the likelier fault, and is named first
        raise InputError(f"Cannot match the numbers in {text!r} to parameters. Name each one, as in 'mu=3'.")
    parameters = by_position | named
    return Distribution(family, {key: plain_numbers(value, family) for key, value in parameters.items()})


def plain_numbers(value: object, name: str) -> float | list:
    """Return a parameter of the prior for ``name`` as a Python number or a list of them, which JSON can hold."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        raise InputError(f"The prior for {name} has the parameter {value!r}. Give numbers or another Prior.")
    return numbers.tolist()


def need_shape(prior: Distribution, name: str, dim: str | None = None, length: int = 1) -> None:
    """Refuse a prior for ``name`` that has the wrong length or dims. ``dim`` is None for a scalar."""
    if dim is None:
        if prior.shape or prior.dims:
            message = f"{name} is a single number, but its prior {prior} is for several. Give it plain numbers."
            raise InputError(message, prior=name, length=None)
        return

    explanation = EXPLANATIONS.get(dim, "")
    if prior.shape not in ((), (1,), (length,)):
        given = " × ".join(map(str, prior.shape))
        raise InputError(
            f"The prior for {name} has {given} elements, and needs {length}: one for each {dim}."
            f"{explanation} Give that many numbers, or one for them all.",
            length=length,
        )
    for nested in _nested(prior):
        if nested.dims not in ((), (dim,)):
            raise InputError(
                f"A prior inside that for {name} has the dims {', '.join(nested.dims)}, and {name}'s own runs along "
                f"{dim}.{explanation} Write dims={dim!r} on both, or leave it out for one common value.",
                dim=dim,
            )


def _nested(prior: Distribution) -> Iterator[Distribution]:
    """Yield the priors of a prior's parameters, to any depth."""
    for value in prior.parameters.values():
        if isinstance(value, Distribution):
            yield value
            yield from _nested(value)
