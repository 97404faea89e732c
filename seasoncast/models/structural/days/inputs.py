"""What the graph and the exact posterior share about the days."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Data, Floats, Ints
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.days.design import TYPICAL_SIZES
from seasoncast.models.structural.days.shape import DayShape

GROUPS = tuple(TYPICAL_SIZES)


class GroupInputs(NamedTuple):
    """A group's effects are ``centre + basis @ weights``, and its weights are Normal(0, ``size``)."""

    centre: Floats  # (effect,)
    basis: Floats  # (effect, weight)
    size: float


@dataclass(frozen=True, kw_only=True)
class DayInputs(Inputs):
    """The regression on days, to first order. Its *terms* are the groups' weights, then the user's effects."""

    share: Floats = stored_as("day_share_data")  # (day,) of its week's sum
    week: Ints = stored_as("day_week")  # (day,)
    around: Floats = stored_as("day_around")  # (term,) the first estimate
    expected: Floats = stored_as("day_expected")  # (day,) its share there
    slopes: Floats = stored_as("day_slopes")  # (day, term)
    relative_sd: Floats = stored_as("day_relative_sd")  # (day,)
    noise: float = stored_as("day_noise_estimate")
    ahead: Floats = stored_as("day_ahead")  # (step, weight) how each step's log factor moves with the weights
    surprises: Floats  # (week,) sorted; each block to come is multiplied by one of them
    groups: dict[str, GroupInputs]

    def as_dict(self) -> Data:
        """Flatten the fields. Each group's go under its name."""
        data = super().as_dict()
        for name, group in data.pop("groups").items():
            data |= {f"{name}_{field}": value for field, value in group._asdict().items()}
        return data

    @classmethod
    def of(cls, data: Data) -> Self:
        """Pick the fields out of a dict."""
        present = [name for name in GROUPS if f"{name}_basis" in data]
        groups = {name: GroupInputs._make(data[f"{name}_{field}"] for field in GroupInputs._fields) for name in present}
        return super().of(data | {"groups": groups})


def day_inputs(shape: DayShape, ahead: Floats, surprises: Floats) -> DayInputs:
    """Gather them from a series' day shape."""
    regression = shape.regression
    firsts = np.cumsum([0, *(group.basis.shape[1] for group in shape.groups)])
    return DayInputs(
        share=shape.fitted.share,
        week=shape.fitted.week,
        around=regression.around,
        expected=regression.expected,
        slopes=regression.slopes,
        relative_sd=regression.relative_sd,
        noise=regression.noise,
        ahead=ahead,
        surprises=surprises,
        groups={
            group.name: GroupInputs(group.centre, group.basis, float(regression.sd[first]))
            for group, first in zip(shape.groups, firsts, strict=False)
        },
    )
