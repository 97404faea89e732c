"""Improper priors as PyMC variables. Importing this module imports PyMC.

``near`` and ``scale`` never enter a density. They tell the sampler where to start and in what units to
move, so that the variable itself can stay in the user's units, whether those are cents or billions.
"""

from collections.abc import Callable
from typing import NoReturn, override

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.transforms import Transform

from seasoncast.errors import InputError
from seasoncast.hints import Tensor
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Remedy, SuchAs

# The variable of a prior on `seasonal`.
CONTRASTS = "seasonal_contrast"
# The names of the distributions that cannot be drawn from: those made here, and PyMC's own.
IMPROPER_OPS = ("Flat", "HalfFlat", "FlatBetween", "ScaleFree", "StandIn", "flat", "half_flat")
# Those of them that a user cannot give another prior, and what to do instead.
OTHER_REASONS = {
    "FlatBetween": "{name} is only a means for NUTS to move, and its prior is improper. "
    "Simulate from model.generative(series), which has no such variable.",
    "StandIn": "The prior on {name} is part of a PyMC model of several series. Use that model, and its draws.",
}


class Standardise(Transform):
    """Sample ``(x - near) / scale`` in place of ``x``.

    PyMC gives a transform all the inputs of its variable, of which the distribution's parameters are the last.
    """

    name = "standardised"
    ndim_supp = 0

    @override
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, near, scale = inputs
        return (value - near) / scale

    @override
    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, near, scale = inputs
        return near + scale * value

    @override
    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, scale = inputs
        return pt.zeros_like(value) + pt.log(scale)


def _log_odds_line(near: Tensor, scale: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """Return the intercept and the slope of the log odds of x, between its bounds, in the standardised variable."""
    # The slope is how far they move when x moves by `scale`. Close to a bound that would be a leap, so it is capped.
    return pt.log(near - low) - pt.log(high - near), pt.minimum(scale / (near - low) + scale / (high - near), 1)


class StandardiseBetween(Standardise):
    """As :class:`Standardise`, on the log-odds scale between two bounds."""

    @override
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, near, scale, low, high = inputs
        intercept, slope = _log_odds_line(near, scale, low, high)
        log_odds = pt.log(value - low) - pt.log(high - value)
        return (log_odds - intercept) / slope

    @override
    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, near, scale, low, high = inputs
        intercept, slope = _log_odds_line(near, scale, low, high)
        log_odds = intercept + slope * value
        return low + (high - low) * pt.sigmoid(log_odds)

    @override
    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, near, scale, low, high = inputs
        intercept, slope = _log_odds_line(near, scale, low, high)
        log_odds = intercept + slope * value
        return pt.log((high - low) * slope) - pt.softplus(log_odds) - pt.softplus(-log_odds)


def flat(name: str, near: Tensor, scale: Tensor, dims: str | None = None) -> Tensor:
    """Return a variable with a flat prior."""
    return _improper("Flat", name, (near, scale), _flat_density, Standardise(), dims)


def half_flat(name: str, dims: str | None = None) -> Tensor:
    """Return a positive variable with a flat prior."""

    def log_density(value: Tensor, near: Tensor) -> Tensor:
        return pt.switch(value < 0, -float("inf"), pt.zeros_like(value))

    return _improper("HalfFlat", name, (1.0,), log_density, pm.distributions.transforms.log, dims)


def flat_between(name: str, near: Tensor, scale: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """Return a variable with a flat prior between bounds that may lie very far from its posterior."""
    return _improper("FlatBetween", name, (near, scale, low, high), _flat_density, StandardiseBetween())


def scale_free(name: str, near: Tensor) -> Tensor:
    """Return a positive variable with the prior 1/x, which is flat in its logarithm."""
    return _improper("ScaleFree", name, (near,), lambda value, _: -pt.log(value), pm.distributions.transforms.log)


def in_order(name: str, prior: Callable[..., Tensor] | None, near: Tensor, dims: str) -> Tensor:
    """Return a rising vector of positive values: sorted draws from a ``prior``, or else each with the prior 1/x."""

    def log_density(value: Tensor, near: Tensor) -> Tensor:
        return (-pt.log(value) if prior is None else pm.logp(prior(), value)).sum(axis=-1)

    def simulate(near: Tensor, size: Tensor) -> Tensor:
        return pt.sort(prior(shape=near.shape))  # type: ignore[misc]

    transforms = pm.distributions.transforms
    how = {"dist": simulate} if prior else {"random": _refuser(_refusal({"theta": "ScaleFree"}))}
    return pm.CustomDist(
        name,
        near,
        logp=log_density,
        support_point=lambda variable, size, near: near,
        signature="(n)->(n)",
        default_transform=transforms.Chain([transforms.log, transforms.ordered]),
        class_name="Sorted" if prior else "ScaleFree",
        dims=dims,
        **how,
    )


def stand_in(name: str, dims: str | None = None) -> Tensor:
    """Return a variable whose prior lies in a joint model that is not at hand. It can only be given values."""
    return _improper("StandIn", name, (0.0,), _refuser(_refusal({name: "StandIn"})), None, dims)


def refusal_of(variables: list[Tensor]) -> Note | None:
    """Return why some random variables cannot be drawn from, if so. Their operations tell, as they survive copying."""
    families = {variable.name: getattr(variable.owner.op, "name", "") for variable in variables}
    improper = {name: family for name, family in families.items() if family in IMPROPER_OPS}
    return _refusal(improper) if improper else None


def _refusal(families: dict[str, str]) -> Note:
    """Return what to tell a user who draws from improper variables, given the family of each by its name."""
    for name, family in families.items():
        if family in OTHER_REASONS:
            return Note(NoteKind.NOT_AVAILABLE, OTHER_REASONS[family].format(name=name), variable=name)
    names = [
        name.replace(CONTRASTS, "seasonal").replace("cut_theta", "theta") for name in families
    ]  # as a user gives their priors
    _, _, example = names[0].rpartition("::")
    remedy = Remedy("Give each a proper prior, as in {}.", SuchAs("priors", {example: "LOW to HIGH"}))
    text = f"These priors are improper, and cannot be drawn from: {', '.join(names)}."
    return Note(NoteKind.NOT_AVAILABLE, text, remedy, improper=names)


def _refuser(refusal: Note) -> Callable[..., NoReturn]:
    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise InputError(refusal)

    return refuse


def _flat_density(value: Tensor, *parameters: Tensor) -> Tensor:
    return pt.zeros_like(value)


def _start(variable: Tensor, size: Tensor, near: Tensor, *others: Tensor) -> Tensor:
    return pt.zeros_like(variable) + near if rv_size_is_none(size) else pt.full(size, near)


def _improper(
    family: str,
    name: str,
    parameters: tuple[Tensor, ...],
    log_density: Callable[..., Tensor],
    transform: Transform | None,
    dims: str | None = None,
) -> Tensor:
    return pm.CustomDist(
        name,
        *parameters,
        logp=log_density,
        random=_refuser(_refusal({name: family})),
        support_point=_start,
        default_transform=transform,
        class_name=family,
        dims=dims,
    )
