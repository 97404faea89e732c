"""Whether a prior has the shape of the parameter that it is for."""

from collections.abc import Iterator
from typing import NamedTuple

from seasoncast.errors import InputError
from seasoncast.priors.distribution import Distribution

# What a user may not know about a dimension.
EXPLANATIONS = {
    "contrast": " The effects sum to zero, so the prior is on their orthonormal contrasts, of which there is one "
    "fewer than there are positions.",
    "term": " There is one for each degree of the trend, and one for its level.",
}


class Axis(NamedTuple):
    """The dimension of a parameter that is a vector."""

    name: str
    length: int


def need_shape(prior: Distribution, name: str, axis: Axis | None) -> None:
    """Refuse a prior for ``name`` that has the wrong length or dims. ``axis`` is None for a scalar."""
    if axis is None:
        if prior.shape or prior.dims:
            raise InputError(f"{name} is a single number, but its prior {prior} is for several. Give it plain numbers.")
        return

    explanation = EXPLANATIONS.get(axis.name, "")
    if prior.shape not in ((), (1,), (axis.length,)):
        given = " × ".join(map(str, prior.shape))
        raise InputError(
            f"The prior for {name} has {given} elements, and needs {axis.length}: one for each {axis.name}."
            f"{explanation} Give that many numbers, or one for them all."
        )
    for nested in _nested(prior):
        if nested.dims not in ((), (axis.name,)):
            raise InputError(
                f"A prior inside that for {name} has the dims {', '.join(nested.dims)}, and {name}'s own runs along "
                f"{axis.name}.{explanation} Write dims={axis.name!r} on both, or leave it out for one common value."
            )


def _nested(prior: Distribution) -> Iterator[Distribution]:
    """The priors of a prior's parameters, to any depth."""
    for value in prior.parameters.values():
        if isinstance(value, Distribution):
            yield value
            yield from _nested(value)
