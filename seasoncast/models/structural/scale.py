"""From a series' own units to the scale on which the model is Normal, and back.

A block's *rate* is its sum over its exposure and over the series' typical size, so recent rates are near 1. A cost
that is written as negative amounts is modelled by its size, so it has the rates of its positive twin.
The model is of z, a shifted logarithm of the rate. The transforms take the array library as ``xp``, so that the
exact posterior, the PyMC graph and the training script all run this same code.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data.sums import sign_of
from seasoncast.hints import ArrayLibrary, Floats, Mask
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.quick import row_means

# The typical size is taken over the last season's blocks, or over this many if that is more.
LEAST_RECENT_BLOCKS = 4
# The largest of them is cut to this many times the next, so that one wild value does not set the scale.
WILD_RATIO = 3
# With fewer blocks than this there is no telling which is the wild one.
LEAST_TO_TRIM = 3
# Zeros would be far out on a plain log scale. A series of nothing else has this much added to its shift.
SHIFT_FOR_ZEROS = 2
# Whole numbers whose typical size is at most this are counts, and so are their forecasts.
SMALL_COUNT = 50
# A rate is capped at e to this power, so that a draw far in a tail cannot overflow.
MAX_LOG = 25.0


@dataclass(frozen=True, kw_only=True)
class SeriesScale(Inputs):
    """A series' typical size, and the support of its forecasts. Each field is (series,), or for one a number."""

    unit: Floats  # the typical size of one period
    offset: Floats  # added to each submodel's shift
    least: Floats  # that a rate can be: 0, or minus infinity if any value had the other sign
    most: Floats  # that a rate can be: infinity, or 0 if every recent value was zero
    is_count: Mask = stored_as("whole")  # whether forecasts are whole numbers
    sign: Floats  # -1 for a cost, and otherwise 1

    @property
    def signed_unit(self) -> Floats:
        """What one period comes to at a rate of 1."""
        return self.sign * self.unit

    def at(self, index: int) -> Self:
        """Return the scale of the series at ``index``, with a number in each field."""
        return type(self)(**{name: values[index] for name, values in vars(self).items()})

    def as_row(self) -> Self:
        """Return one series' scale with each field as an array of length 1."""
        return type(self)(**{name: np.array(value, ndmin=1) for name, value in vars(self).items()})


def scale_of(per_period: Floats, blocks_a_season: int, values: Floats) -> SeriesScale:
    """Return each series' typical size (a winsorised mean of its recent blocks) and its forecasts' support.

    ``per_period`` is each observed block's sum over its exposure, (series, past), and ``values`` is every observation.
    """
    # Rows are made contiguous, so that NumPy adds one up in the same order whether it is alone or among others.
    sizes = np.abs(per_period, order="C")
    recent = np.sort(sizes[:, -max(blocks_a_season, LEAST_RECENT_BLOCKS) :], axis=1)
    if recent.shape[1] >= LEAST_TO_TRIM:
        largest = recent[:, -1]
        second = recent[:, -2]
        recent[:, -1] = np.where(second > 0, np.minimum(largest, WILD_RATIO * second), largest)
    unit = row_means(recent)
    unit = np.where(unit > 0, unit, row_means(sizes))  # if the recent blocks are all zero, look further back

    all_zero = unit == 0  # which gives no scale for anything else
    sign = sign_of(values)
    return SeriesScale(
        unit=np.where(all_zero, 1.0, unit),
        offset=SHIFT_FOR_ZEROS * row_means(sign[:, None] * per_period <= 0),
        least=np.where((sign[:, None] * values < 0).any(axis=1), -np.inf, 0.0),
        most=np.where(all_zero, 0.0, np.inf),
        is_count=(values == np.rint(values)).all(axis=1) & (unit <= SMALL_COUNT),
        sign=sign,
    )


class Transformed(NamedTuple):
    """Rates on the model's scale."""

    z: Floats
    log_slope: Floats  # ln(dz / d rate), for the Jacobian


def transform(rate: Floats, shift: Floats, xp: ArrayLibrary = np) -> Transformed:
    """Return z = (1 + shift) ln((rate + shift) / (1 + shift)), linear below a rate of zero, and its log slope.

    At a rate of 1, z is 0 with a slope of 1 whatever the shift, so 0.1 is about 10% in every submodel.
    """
    ratio = (xp.maximum(rate, 0) + shift) / (1 + shift)
    log_ratio = xp.log(ratio)
    z = (1 + shift) * log_ratio
    if xp is not np or np.less(rate, 0).any():  # a graph cannot look at its values
        z = z + xp.minimum(rate, 0) / ratio
    return Transformed(z, log_slope=-log_ratio)


def untransform(z: Floats, shift: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the rate for z: (1 + shift) exp(z / (1 + shift)) - shift, linear below zero. See :func:`transform`."""
    log_ratio = z / (1 + shift)
    at_zero = xp.log(shift / (1 + shift))
    below_zero = xp.minimum(log_ratio - at_zero, 0)
    return (1 + shift) * xp.exp(xp.clip(log_ratio, at_zero, MAX_LOG)) + shift * (below_zero - 1)
