"""The power-law model's settings."""

from dataclasses import dataclass, replace
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Coords, Data, Draws, Floats
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.inputs import OpenSeason
from seasoncast.models.power_law.inputs import PowerLawInputs, log_ratio_range, power_law_inputs
from seasoncast.notes import Note, NoteKind

TOO_WIDE = Note(
    NoteKind.RANGE_TOO_WIDE,
    "power-law's range is far too wide to act on: the model cannot learn that shares are steady. "
    "Its best single figure is the geometric-mean forecast. For a usable range, "
    "give a prior on the total or use the default model.",
)


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Model):
    """The share of a season that has come in by now is Beta(theta, 1) in every season (eq. 1).

    Parameters
    ----------
    priors
        ``theta`` (default 1/theta), or ``share``, the expected share theta/(1+theta), in its place;
        ``total`` (default 1/total).

    Examples
    --------
    The forecast for June in the paper's Table 1:

    >>> import seasoncast as sc
    >>> round(sc.fit(sc.PowerLaw(), sc.example("iowa", seen=6)).total(5 / 9).item())
    6001
    """

    name: ClassVar[str] = "power-law"
    parameters: ClassVar[Supports] = {"theta": "positive", "share": "unit", "total": "positive"}
    dims: ClassVar[VariableDims] = {"past_share": ("past_season",), "step_share": ("step",)}
    beliefs: ClassVar[Supports] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_share", "sum_so_far")
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "theta" in self.priors and "share" in self.priors:
            raise InputError("theta and share are one parameter in two forms. Give a prior for only one of them.")
        for name, prior in self.priors.items():
            if prior.improper:
                raise InputError(f"A flat prior on {name} does not suit power-law. Leave it out, or give a proper one.")

    @override
    def data(self, series: Series) -> Data:
        return power_law_inputs(self, series).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.power_law.graph import add_variables

        add_variables(self, data)

    @override
    def generative_graph(self, data: Data) -> None:
        from seasoncast.models.power_law.graph import add_generative_variables

        if "total" in self.priors:
            add_generative_variables(self, data)
        else:  # 1/total cannot be drawn from, so the sum so far stays as it is
            self.graph(data)

    @override
    def with_observed(self, series: Series, inputs: Data) -> Data:
        if "total" not in self.priors:
            return inputs
        limits = log_ratio_range(self.priors["total"], OpenSeason.of(inputs).so_far)
        return inputs | replace(PowerLawInputs.of(inputs), log_ratio_range=limits).as_dict()

    @override
    def seasons_of(self, series: Series, observed: Draws) -> Floats:
        # To this model a season has two parts: up to this point, and after it.
        return np.stack([observed["past_share"], 1 - observed["past_share"]], axis=-1)

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"past_season": series.finished_names}

    @override
    def cautions(self, series: Series) -> list[str]:
        return [] if "total" in self.priors else [TOO_WIDE]
