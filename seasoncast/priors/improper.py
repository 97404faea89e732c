"""Improper priors as PyMC variables. Importing this module imports PyMC.

``near`` and ``scale`` never enter a density. They tell the sampler where to start and in what units to
move, so that the variable itself can stay in the user's units, whether those are cents or billions.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class Standardise(Transform):
    """Sample ``(x - near) / scale`` in place of ``x``."""

    name = "standardised"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - inputs[-2]) / inputs[-1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        return inputs[-2] + inputs[-1] * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value) + pt.log(inputs[-1])


class StandardiseBetween(Transform):
    """As :class:`Standardise`, on the log-odds scale between two bounds."""

    name = "standardised"
    ndim_supp = 0

    @staticmethod
    def _line(inputs: Any) -> tuple[Any, Any, Any, Any]:
        near, scale, low, high = inputs[-4:]
        slope = pt.minimum(scale / (near - low) + scale / (high - near), 1)
        return low, high, pt.log(near - low) - pt.log(high - near), slope

    def forward(self, value: Any, *inputs: Any) -> Any:
        low, high, intercept, slope = self._line(inputs)
        return (pt.log(value - low) - pt.log(high - value) - intercept) / slope

    def backward(self, value: Any, *inputs: Any) -> Any:
        low, high, intercept, slope = self._line(inputs)
        return low + (high - low) * pt.sigmoid(intercept + slope * value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        low, high, intercept, slope = self._line(inputs)
        odds = intercept + slope * value
        return pt.log((high - low) * slope) - pt.softplus(odds) - pt.softplus(-odds)


def _start(rv: Any, size: Any, near: Any, *rest: Any) -> Any:
    return pt.zeros_like(rv) + near if pm.distributions.shape_utils.rv_size_is_none(size) else pt.full(size, near)


def _improper(name: str, *inputs: Any, **keywords: Any) -> Any:
    variable = pm.CustomDist(name, *inputs, support_point=_start, **keywords)
    variable.tag.improper = True
    return variable


def flat(name: str, near: Any, scale: Any, dims: str | None = None) -> Any:
    """A variable with a flat prior."""
    return _improper(
        name,
        near,
        scale,
        logp=lambda value, near, scale: pt.zeros_like(value),
        default_transform=Standardise(),
        class_name="Flat",
        dims=dims,
    )


def flat_between(name: str, near: Any, scale: Any, low: Any, high: Any) -> Any:
    """A variable with a flat prior between bounds that may lie very far from its posterior."""
    return _improper(
        name,
        near,
        scale,
        low,
        high,
        logp=lambda value, *_: pt.zeros_like(value),
        default_transform=StandardiseBetween(),
        class_name="FlatBetween",
    )


def scale_free(name: str, near: Any) -> Any:
    """A positive variable with the prior 1/x, which is flat in its logarithm."""
    return _improper(
        name,
        near,
        logp=lambda value, near: -pt.log(value),
        default_transform=pm.distributions.transforms.log,
        class_name="ScaleFree",
    )
