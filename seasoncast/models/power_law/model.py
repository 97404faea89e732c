"""The power-law model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass, replace
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Coords, Data, Draws, Floats
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.inputs import Inputs, OpenSeason, need_finished_season, refuse_values, stored_as
from seasoncast.models.shares import step_shares, typical_season
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution
from seasoncast.remedies import Option, Remedy

# A prior on the total is cut off where this much of its mass is left.
TOTAL_TAIL = 1e-14
# This leaves the expected share, theta / (1 + theta), nearly uniform.
WEAK_THETA = "LogNormal(0, 1.7)"
TOO_WIDE = Note(
    NoteKind.RANGE_TOO_WIDE,
    "power-law's range is far too wide to act on: the model cannot learn that shares are steady. "
    "Its best single figure is the geometric-mean forecast. For a usable range, "
    "give a prior on the total or use the default model.",
)


@dataclass(frozen=True, kw_only=True)
class PowerLawInputs(Inputs):
    """Past seasons, each reduced to one number."""

    past_share: Floats = stored_as("past_share_data")  # (past_season,) that had come in by this point
    step_share: Floats  # (step,) each step's share of the rest of the season
    log_ratio_range: Floats | None = None  # (2,) the ends of ln(total / sum so far) under a prior on the total


def past_shares(series: Series) -> Floats:
    """Return the share of each finished season that came in the periods which the open season has seen."""
    partial = series.past[:, series.seen].sum(axis=1)
    rest = series.past[:, ~series.seen].sum(axis=1)
    extreme = np.flatnonzero((partial == 0) | (rest == 0))
    if len(extreme):
        season = extreme[0]
        how = "zero" if partial[season] == 0 else "equal to the total"
        raise InputError(
            f"At this point of {series.finished_names[season]} the partial sum was {how}, and power-law needs a "
            "share strictly between 0 and 1. Leave that season out, or use another model.",
            kind=NoteKind.UNSUITED_DATA,
            share=int(partial[season] > 0),
        )
    return partial / (partial + rest)


def log_ratio_range(prior: Distribution, so_far: float) -> Floats:
    """Return the least and the most ln(total / sum so far) that a prior on the total allows."""
    if prior.discrete:
        raise InputError(f"power-law's total is continuous, but the prior {prior} is discrete. Try LogNormal.")
    low, high = prior.span(TOTAL_TAIL)
    if high <= so_far:
        text = f"The prior {prior} rules out the {so_far:g} that has come in already. Raise or widen it."
        raise InputError(text, kind=NoteKind.CONFLICT, prior="total")
    return np.log([max(low, so_far) / so_far, high / so_far])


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
    _folder: ClassVar[str] = "power_law"
    parameters: ClassVar[Supports] = {"theta": "positive", "share": "unit", "total": "positive"}
    dims: ClassVar[VariableDims] = {"past_share": ("past_season",), "step_share": ("step",)}
    beliefs: ClassVar[Supports] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_share", "sum_so_far")
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "theta" in self.priors and "share" in self.priors:
            text = "theta and share are one parameter in two forms. Give a prior for only one of them."
            raise InputError(text, kind=NoteKind.CONFLICT)
        for name, prior in self.priors.items():
            if prior.improper:
                raise InputError(f"A flat prior on {name} does not suit power-law. Leave it out, or give a proper one.")

    @override
    def data(self, series: Series) -> Data:
        refuse_values(series, series.values < 0, "power-law takes no negative values")
        if "theta" not in self.priors and "share" not in self.priors:
            need_finished_season(series, self.name, ", or give a prior on theta")
        if series.so_far <= 0:
            remedy = Remedy("Cut the data inside a season with {}, or use another model.", Option("as_of"))
            text = f"The sum so far in {series.season} is zero, and power-law can only scale up what has come in."
            raise InputError(text, kind=NoteKind.UNSUITED_DATA, remedy=remedy, so_far=0)
        total_prior = self.priors.get("total")
        return PowerLawInputs(
            past_share=past_shares(series),
            step_share=step_shares(series, typical_season(series)),
            log_ratio_range=log_ratio_range(total_prior, series.so_far) if total_prior else None,
        ).as_dict()

    @override
    def generative_graph(self, data: Data) -> None:
        if "total" in self.priors:
            self._graph_module().add_generative_variables(self, data)
        else:  # 1/total cannot be drawn from, so the sum so far stays as it is
            self.graph(data)

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        typical = max(typical_season(series).sum(), 2 * series.so_far if not len(series.finished) else series.so_far)
        of_theta = {} if "share" in self.priors else {"theta": WEAK_THETA}
        return of_theta | {"total": f"LogNormal({np.log(typical):.3g}, 1)"}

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
