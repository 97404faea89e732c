"""Seasonal shares and a prior for the total, both from past seasons, and the base of Oliver's two Gaussian models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.hints import Floats
from seasoncast.models.base import Model
from seasoncast.models.inputs import need_finished_season
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Location
from seasoncast.remedies import Option, Remedy

# Given shares may have been rounded, so their sum may miss 1 by this much.
SHARES_ROUNDING = 0.01
# The assumed sd of totals from season to season, as a fraction. It counts as one season of evidence.
TYPICAL_CHANGE = 0.1
# If no season has had an event, the mean is taken as if they had shared this many: Jeffreys' prior for a rate.
LEAST_EVENTS = 0.5
# The range is called too narrow if one-step errors as large as those seen have less than this chance.
MISFIT_LEVEL = 0.01


class TotalMoments(NamedTuple):
    """A prior's first two moments."""

    mean: float
    variance: float


def checked_shares(shares: Sequence[float] | None) -> tuple[float, ...] | None:
    """Check that given shares are a season's fractions."""
    if shares is None:
        return None
    refusal = InputError(
        "shares must be one non-negative fraction for each period, adding up to 1. "
        "If yours are cumulative, take their differences; if they are amounts, divide by their sum."
    )
    try:
        given = np.asarray(shares, float)
    except (TypeError, ValueError):
        raise refusal from None
    if given.ndim != 1 or not (given >= 0).all() or abs(given.sum() - 1) > SHARES_ROUNDING:
        raise refusal
    return tuple(given.tolist())


def seasonal_shares(series: Series, given: Sequence[float] | None, model: str, open_season: bool = True) -> Floats:
    """Return each position's share, as given or pooled (Oliver's section 10).

    With ``open_season``, a position that the open season lacks, such as 31 April, gets no share.
    """
    if given is None:
        need_finished_season(series, model, ", or give the seasonal shares and a prior on the total")
        weights = typical_season(series)
    elif len(given) == series.period:
        weights = np.asarray(given, float)
    else:
        text = f"There are {len(given)} shares but {series.period} periods in a season. Give one for each."
        raise InputError(text, kind=NoteKind.CONFLICT, shares=len(given))
    if open_season:
        weights = weights * series.exists[-1]
    if weights.sum() <= 0:
        text = f"Every past value is zero, so {model} has no seasonal shares to go by. Give the shares."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
    return weights / weights.sum()


def typical_season(series: Series) -> Floats:
    """Return the mean of each position over finished seasons. One that they all lack gets the overall mean."""
    if not len(series.finished):
        return np.ones(series.period)
    times_seen = series.exists[series.finished].sum(axis=0)
    own_mean = series.past.sum(axis=0) / np.maximum(times_seen, 1)
    overall_mean = series.past.sum() / times_seen.sum()
    return np.where(times_seen > 0, own_mean, overall_mean)


def smoothed_shares(series: Series, added: float) -> Floats:
    """Return the open season's shares of past counts, with some events added to every period so none is ruled out."""
    events = (typical_season(series) * len(series.finished) + added) * series.exists[-1]
    return events / events.sum()


def step_shares(series: Series, shares: Floats) -> Floats:
    """Return each step's share of what is left of the open season; even shares if nothing is expected."""
    weights = shares[series.steps % series.period] * series.in_season
    if weights.sum() <= 0:
        return series.in_season / series.in_season.sum()
    return weights / weights.sum()


def total_moments(series: Series, model: str) -> TotalMoments:
    """Return a mean and a variance for the open season's total, from past totals alone."""
    need_finished_season(series, model, ", or give a prior on the total")
    # Seasons may differ in length, so each total is scaled to the open season's.
    lengths = series.exists[series.finished].sum(axis=1)
    totals = series.past.sum(axis=1) * series.exists[-1].sum() / lengths
    seasons = len(totals)
    mean = max(totals.mean(), LEAST_EVENTS / seasons)

    # One season, or equal totals, must still give a spread. So the totals' own squares are pooled with an
    # assumed variance, which counts as one season: Poisson noise plus a typical change.
    squares = ((totals - totals.mean()) ** 2).sum()
    assumed = mean + (TYPICAL_CHANGE * mean) ** 2
    pooled = max((squares + assumed) / seasons, mean)  # never below Poisson noise

    # A new total differs from the estimated mean by its own spread and by that estimate's error.
    return TotalMoments(float(mean), float(pooled * (1 + 1 / seasons)))


@dataclass(frozen=True, kw_only=True)
class GaussianShares(Model):
    """Each period is its share of the total, plus noise with ``dispersion`` times the binomial variance."""

    shares: Sequence[float] | None = None
    dispersion: float = 1.0

    data_options: ClassVar[tuple[str, ...]] = ("shares", "dispersion", "growth_sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shares", checked_shares(self.shares))
        positive_number(self.dispersion, "dispersion")

    def prior_moments(self, name: str) -> Location:
        """Summarise the user's prior on a total, for the plug-in variances.

        Parameters
        ----------
        name
            The parameter that has the prior.

        Returns
        -------
        tuple of float
            Its mean and sd.
        """
        prior = self.priors[name]
        if prior.improper or prior.centre_and_width().centre <= 0:
            raise InputError(f"{self.name} needs a prior on {name} with a positive mean, not {prior}.", prior=name)
        return prior.centre_and_width()

    @override
    def cautions(self, series: Series) -> list[str]:
        # Under the model the standardised errors are Normal(0, 1), so their squares sum to a chi-squared.
        squares = self.errors(series).to_numpy() ** 2
        if len(squares) and scipy.special.chdtrc(len(squares), squares.sum()) < MISFIT_LEVEL:
            ratio = float(np.sqrt(squares.mean()))
            text = f"{self.name}'s range is too narrow: its one-step errors are {ratio:.1f} times what it expects."
            wider = Option("options", {"dispersion": float(f"{ratio**2 * self.dispersion:.3g}")})
            remedy = Remedy("Allow for that with {}, or use the default model.", wider)
            return [Note(NoteKind.RANGE_TOO_NARROW, text, remedy, ratio=ratio)]
        return []
