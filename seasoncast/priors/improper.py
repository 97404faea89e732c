"""Improper priors as PyMC variables. Importing this module imports PyMC.

``near`` and ``scale`` never enter a density. They tell the sampler where to start and in what units to
move, so that the variable itself can stay in the user's units, whether those are cents or billions.
"""

from collections.abc import Callable
from typing import NamedTuple, NoReturn, override

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.transforms import Transform

from seasoncast.errors import InputError
from seasoncast.hints import Tensor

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


class LogOddsLine(NamedTuple):
    """The log odds of x between ``low`` and ``high`` are ``intercept + slope * standardised``."""

    low: Tensor
    high: Tensor
    intercept: Tensor
    slope: Tensor


def _log_odds_line(inputs: tuple[Tensor, ...]) -> LogOddsLine:
    *_, near, scale, low, high = inputs
    intercept = pt.log(near - low) - pt.log(high - near)
    # How far the log odds move when x moves by `scale`. Close to a bound that would be a leap, so it is capped.
    slope = pt.minimum(scale / (near - low) + scale / (high - near), 1)
    return LogOddsLine(low, high, intercept, slope)


class StandardiseBetween(Transform):
    """As :class:`Standardise`, on the log-odds scale between two bounds."""

    name = "standardised"
    ndim_supp = 0

    @override
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        line = _log_odds_line(inputs)
        log_odds = pt.log(value - line.low) - pt.log(line.high - value)
        return (log_odds - line.intercept) / line.slope

    @override
    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        line = _log_odds_line(inputs)
        log_odds = line.intercept + line.slope * value
        return line.low + (line.high - line.low) * pt.sigmoid(log_odds)

    @override
    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        line = _log_odds_line(inputs)
        log_odds = line.intercept + line.slope * value
        return pt.log((line.high - line.low) * line.slope) - pt.softplus(log_odds) - pt.softplus(-log_odds)


def flat(name: str, near: Tensor, scale: Tensor, dims: str | None = None) -> Tensor:
    """A variable with a flat prior."""
    return _improper("Flat", name, (near, scale), _flat_density, Standardise(), dims)


def half_flat(name: str, dims: str | None = None) -> Tensor:
    """A positive variable with a flat prior."""

    def log_density(value: Tensor, near: Tensor) -> Tensor:
        return pt.switch(value < 0, -float("inf"), pt.zeros_like(value))

    return _improper("HalfFlat", name, (1.0,), log_density, pm.distributions.transforms.log, dims)


def flat_between(name: str, near: Tensor, scale: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """A variable with a flat prior between bounds that may lie very far from its posterior."""
    return _improper("FlatBetween", name, (near, scale, low, high), _flat_density, StandardiseBetween())


def scale_free(name: str, near: Tensor) -> Tensor:
    """A positive variable with the prior 1/x, which is flat in its logarithm."""
    return _improper("ScaleFree", name, (near,), lambda value, _: -pt.log(value), pm.distributions.transforms.log)


def stand_in(name: str, dims: str | None = None) -> Tensor:
    """A variable whose prior lies in a joint model that is not at hand. It can only be given values."""
    return _improper("StandIn", name, (0.0,), _refuser(_refusal("StandIn", name)), None, dims)


def is_improper(variable: Tensor) -> bool:
    """Whether a random variable cannot be drawn from. Its operation says so, as that survives copying."""
    return getattr(variable.owner.op, "name", None) in IMPROPER_OPS


def other_reason(variable: Tensor) -> str | None:
    """Why an improper variable cannot be drawn from, where a proper prior is not the remedy."""
    family = variable.owner.op.name
    return _refusal(family, variable.name) if family in OTHER_REASONS else None


def prior_name(variable_name: str) -> str:
    """The name under which a user gives a variable's prior."""
    return variable_name.replace(CONTRASTS, "seasonal")


def _refusal(family: str, name: str) -> str:
    """What a user who draws from the variable is told."""
    if family in OTHER_REASONS:
        return OTHER_REASONS[family].format(name=name)
    return (
        f"The prior on {prior_name(name)} is improper, so it cannot be drawn from. Give it a proper one, as in "
        f"priors={{'{prior_name(name)}': ...}}. seasoncast.checks.prior_predictive lists all that need one."
    )


def _refuser(message: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise InputError(message)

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
        random=_refuser(_refusal(family, name)),
        support_point=_start,
        default_transform=transform,
        class_name=family,
        dims=dims,
    )
