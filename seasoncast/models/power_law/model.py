"""The power-law model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false
from seasoncast.hints import Coords, Data, Draws, Floats, Ints
from seasoncast.models.base import Model, Supports, VariableDims, set_option
from seasoncast.models.inputs import (
    Inputs,
    OpenSeason,
    need_finished_season,
    need_no_gap_in_open_season,
    refuse_values,
    stored_as,
)
from seasoncast.models.shares import step_shares, typical_season
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution
from seasoncast.remedies import Option, Remedy

# A prior on the total is cut off where this much of its mass is left.
TOTAL_TAIL = 1e-14
# This leaves the expected share, theta / (1 + theta), nearly uniform.
WEAK_THETA = "LogNormal(0, 1.7)"
# A period of zeros leaves two cuts alike, and a sampler must start with them apart.
START_SPACING = 1.01
TOO_WIDE = Note(
    NoteKind.RANGE_TOO_WIDE,
    "power-law's range is far too wide to act on: the model cannot learn that shares are steady. "
    "Its best single figure is the geometric-mean forecast. For a usable range, "
    "give a prior on the total or use the default model.",
)


@dataclass(frozen=True, kw_only=True)
class Cuts(Inputs):
    """Past seasons' shares at the end of every period but the last, for a model that orders their thetas."""

    other_share: Floats = stored_as("other_share_data")  # (past_season, other_cut) at each cut but the present one
    others: Ints = stored_as("other_cuts")  # (other_cut,) their places among all the cuts
    now: int = stored_as("present_cut")
    start: Floats  # (cut,) thetas in order, at which a sampler can start

    @classmethod
    def of_series(cls, series: Series) -> Self:
        """Cut the past seasons after each period that the open season has, or refuse one that adds nothing."""
        need_finished_season(series, "power-law with ordered cuts")
        need_no_gap_in_open_season(series, "power-law with ordered cuts")
        running = np.cumsum(series.past, axis=1)
        shares = running[:, cut_positions(series)] / running[:, -1:]
        if not ((shares > 0) & (shares < 1)).all():
            text = "Ordered cuts need something in the first and the last period of every past season."
            raise InputError(text, kind=NoteKind.UNSUITED_DATA, remedy=set_option("Set {}.", ordered=False))
        now = int(series.seen.sum()) - 1
        others = np.delete(np.arange(shares.shape[1]), now)
        start = -1 / np.log(shares).mean(axis=0) * START_SPACING ** np.arange(shares.shape[1])
        return cls(other_share=shares[:, others], others=others, now=now, start=start)


def cut_positions(series: Series) -> Ints:
    """Return the positions after which a season is cut."""
    return np.flatnonzero(series.exists[-1])[:-1]


@dataclass(frozen=True, kw_only=True)
class PowerLawInputs(Inputs):
    """Past seasons, each reduced to one number."""

    past_share: Floats = stored_as("past_share_data")  # (past_season,) that had come in by this point
    step_share: Floats  # (step,) each step's share of the rest of the season
    log_ratio_range: Floats | None = None  # (2,) the ends of ln(total / sum so far) under a prior on the total
    cuts: Cuts | None = None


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
    ordered
        Whether to learn a theta for the end of every period, each greater than the one before (eq. 3). A prior on
        ``theta`` is then that of each.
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

    ordered: bool = False

    name: ClassVar[str] = "power-law"
    _folder: ClassVar[str] = "power_law"
    takes_plans: ClassVar[bool] = False
    parameters: ClassVar[Supports] = {"theta": "positive", "share": "unit", "total": "positive"}
    dims: ClassVar[VariableDims] = {
        "past_share": ("past_season",),
        "other_share": ("past_season", "other_cut"),
        "step_share": ("step",),
        **dict.fromkeys(("cut_theta", "expected_share"), ("cut",)),
    }
    beliefs: ClassVar[Supports] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_share", "sum_so_far", "other_share")
    unscored_variables: ClassVar[tuple[str, ...]] = ("other_share",)
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "theta" in self.priors and "share" in self.priors:
            text = "theta and share are one parameter in two forms. Give a prior for only one of them."
            raise InputError(text, kind=NoteKind.CONFLICT)
        if true_or_false(self.ordered, "ordered") and "share" in self.priors:
            text = "Ordered cuts each have a share of their own. Give the prior on theta, or leave it out."
            raise InputError(text, kind=NoteKind.CONFLICT, prior="share")
        for name, prior in self.priors.items():
            if prior.improper:
                raise InputError(f"A flat prior on {name} does not suit power-law. Leave it out, or give a proper one.")

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors, without ``ordered`` unless it is set."""
        return {name: value for name, value in super().options.items() if name != "ordered" or value}

    @override
    def plugged_in(self) -> str | None:
        return "other cuts" if self.ordered else None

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
            cuts=Cuts.of_series(series) if self.ordered else None,
        ).as_dict()

    @override
    def generative_graph(self, data: Data) -> None:
        if "total" in self.priors:
            self._graph_module().add_generative_variables(self, data)
        else:  # 1/total cannot be drawn from, so the sum so far stays as it is
            self.graph(data)

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        typical = max(
            float(typical_season(series).sum()), 2 * series.so_far if not len(series.finished) else series.so_far
        )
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
        coords = super().coords(series) | {"past_season": series.finished_names}
        cuts = cut_positions(series) + 1
        return coords | {"cut": cuts, "other_cut": np.delete(cuts, series.seen.sum() - 1)} if self.ordered else coords

    @override
    def cautions(self, series: Series) -> list[str]:
        return [] if "total" in self.priors else [TOO_WIDE]
