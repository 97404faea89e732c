"""The lumpy model's settings."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import ArrayLibrary, Coords, Data, Draws, Floats, Ints, Mask, PyMCModel, Tensor
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.forms import Form
from seasoncast.models.hooks import Summands
from seasoncast.models.lumpy.inputs import LumpyInputs
from seasoncast.models.lumpy.layout import layout_of

STEP_VARIABLES = ("step_exposure", "step_block", "count_pick", "size_pick", "sign_pick")


@dataclass(frozen=True, kw_only=True)
class Lumpy(Model):
    """Occasional amounts, and slow sellers: how many arrive, and how large each is.

    The log of the mean is a random walk, and the line may stop for good. Small whole numbers are negative binomial, as
    in Oliver's paper. Other amounts are sums of a Poisson number of exponential sizes, which now and then are far
    larger. So a period, or the whole rest of the season, may bring nothing.

    Parameters
    ----------
    priors
        Beliefs about ``total`` and ``share``. Under NUTS also ``drift``, the sd of the log mean's change in a year;
        and ``lumpiness``, which for counts is their variance over their mean, less 1, and for amounts the mean size of
        one over what an average period brings.

    Examples
    --------
    >>> import seasoncast as sc
    >>> deals = sc.Series.of([0, 0, 5200, 0, 0, 0, 0, 11900, 0, 0, 0, 0, 0, 7400, 0, 0, 0, 0, 0, 0, 0], period=12)
    >>> sc.fit(sc.Lumpy(), deals).total([0.1, 0.5]).tolist()
    [7400.0, 7400.0]
    """

    name: ClassVar[str] = "lumpy"
    parameters: ClassVar[Supports] = {"drift": "positive", "lumpiness": "positive"}
    reads_calendar: ClassVar[bool] = True
    dims: ClassVar[VariableDims] = {
        **dict.fromkeys(("exposure", "past_block"), ("time",)),
        **dict.fromkeys(("level", "level_step", "large_pick"), ("block",)),
        **dict.fromkeys(STEP_VARIABLES, ("step",)),
    }
    _folder: ClassVar[str] = "lumpy"

    @override
    def data(self, series: Series) -> Data:
        return layout_of(series).inputs.as_dict()

    @override
    def summands_of_y(self, series: Series, data: Data) -> Summands:
        past = layout_of(series).past
        return Summands(past.slots, past.block_of)

    @override
    def amounts_of_y(self, data: Data, y: Floats, xp: ArrayLibrary = np) -> Floats:
        return data["sign"] * y

    @override
    def slots(self, series: Series) -> Ints:
        return layout_of(series).past.last_slots

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | block_coords(layout_of(series).inputs)

    @override
    def form_taken(self, series: Series, draws: Draws) -> str:
        return Form.LUMPY

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = layout_of(series).inputs
        per_period = inputs.sign * inputs.unit * np.exp(means["level"][inputs.past_block])
        trend = per_period * inputs.exposure.mean()
        fitted = per_period * inputs.exposure
        y = inputs.sign * inputs.y
        return {"y": y, "trend": trend, "seasonal": fitted - trend, "irregular": y - fitted}

    @override
    def pointwise(self, built: PyMCModel) -> dict[str, Tensor]:
        return {"y": self._graph_module().one_step_log_densities(built)}

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats:
        from seasoncast.models.lumpy.left_out import LeftOutBlocks

        return LeftOutBlocks.of(layout_of(series).inputs, draws).log_densities()

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        from seasoncast.models.lumpy.left_out import LeftOutBlocks

        return LeftOutBlocks.of(layout_of(series).inputs, draws).draw(rng).astype(float)

    @override
    def has_mass_at(self, y: Floats) -> Mask:
        return super().has_mass_at(y) | (y == 0)


def block_coords(inputs: LumpyInputs) -> Coords:
    """Return the labels of the level's blocks, which count from 0 at the latest that was observed."""
    return {"block": np.arange(inputs.step_block[-1] + 1) - inputs.past_block[-1]}
