"""What is known of some sums of cohorts without a model: what has come in, a year before, and their targets."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.counting import Length
from seasoncast.data.hierarchy import ALL
from seasoncast.data.spans import IN_A_YEAR, OPEN_SEASON, SEASON, Span
from seasoncast.data.targets import Amount, Column, Earlier, Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.spellings.targets import target_of
from seasoncast.remedies import Option, Remedy
from seasoncast.results.actuals import Actuals
from seasoncast.results.cohorts.draws import CohortDraws

if TYPE_CHECKING:
    from scipy import sparse


class RowSet(NamedTuple):
    """Some rows of a table of cohorts."""

    about: pd.DataFrame  # their labels, and `first` and `after`, the stretches that each spans
    weights: "sparse.csr_array"  # (row, series and stretch)
    of_series: "sparse.csr_array"  # (row, series); empty for a row that is not the same cohorts of each

    def take(self, rows: Ints | slice) -> "RowSet":
        """Return some of the rows."""
        return RowSet(self.about.iloc[rows].reset_index(drop=True), self.weights[rows], self.of_series[rows])


def aim_of(draws: CohortDraws, given: object) -> Target | None:
    """Return the target that a user names, or else the one that the log was read with."""
    own = draws.log.target
    aim = own if given is None else target_of(given)
    if isinstance(own, Column) and not isinstance(aim, Amount | None) and own.name.lower() == aim.name.lower():
        return own
    if isinstance(aim, Amount | Earlier | None):
        return aim
    remedy = Remedy("Read the data with a column as {}.", Option("target"))
    raise InputError(f"The data was not read with the target {aim.name!r}.", kind=NoteKind.NO_TARGET, remedy=remedy)


def actuals_of(draws: CohortDraws, row_set: RowSet, aim: Target | None) -> Actuals:
    """Return what is known of each row."""
    log = draws.log
    about = row_set.about
    stretches = draws.stretches
    last = about["after"].to_numpy() - 1
    # A pace means something only where nothing comes after a cohort's own stretch.
    is_paced = (stretches.final_from == stretches.days_after)[last] & about["is_one"].to_numpy()
    left = log.arrival.holding(stretches.days_after[last]) - log.now
    seen = log.now - log.arrival.holding(stretches.first_days[about["first"]])
    target = _targets(draws, row_set, aim)
    nothing = np.zeros(len(about), bool)
    return Actuals(
        span=Span(OPEN_SEASON, SEASON, "", 0, 0, is_on_record=True),
        so_far=row_set.weights @ np.nan_to_num(draws.so_far).ravel(),
        seen=np.where(is_paced & (seen > 0) & (not log.usual_lead), seen, np.nan),
        left=np.where(is_paced, left, np.nan),
        has_gap=nothing,
        is_net=nothing,
        last_label="",
        last_total=_before(draws, row_set, "year"),
        last_length=np.nan,
        aim=aim,
        target=np.nan_to_num(target),
        has_target=~np.isnan(target),
        cautions=_about_targets(draws, row_set, target, aim),
        is_cost=nothing,
        is_profit=nothing,
    )


def _about_targets(draws: CohortDraws, row_set: RowSet, target: Floats, aim: Target | None) -> dict[int, Note]:
    """Return a caution for each row, if none has the target that was named or a number is not their sum's."""
    lacks_one = np.isnan(target)
    if isinstance(aim, Amount) and (lacks_one & row_set.about["takes_a_number"]).any():
        text = (
            "The target is nearer to one cohort's total than to their sum, so each is set against it. See their rows."
        )
        return dict.fromkeys(
            np.flatnonzero(row_set.about["takes_a_number"]).tolist(), Note(NoteKind.TARGET_SUSPECT, text)
        )
    if not (isinstance(aim, Column | Earlier) and lacks_one.all()):
        return {}
    if isinstance(aim, Column):
        text = f"{aim.name!r} has no figure for it."
    elif draws.log.season is None:
        text = f"A named cohort is not matched with one of last {aim.noun}."
    else:
        text = f"Last {aim.noun}'s total is not final, or not all on record."
    note = Note(NoteKind.NO_TARGET, text, Remedy("Give a number with {}.", Option("target")), target=aim.name)
    return dict.fromkeys(range(len(lacks_one)), note)


def _rows_for_a_number(draws: CohortDraws, row_set: RowSet, number: float) -> Mask:
    """Return the rows that a number is the target of: the first or, if it is the size of one cohort, each cohort."""
    about = row_set.about
    is_meant = about["takes_a_number"].to_numpy(copy=True)
    for row in np.flatnonzero(is_meant & (about["cohort"] == ALL) & ~about["is_one"]):
        is_own = ((about["block"] == about["block"][row]) & (about["cohort"] != ALL)).to_numpy()
        whole, *parts = np.abs(draws.totals(row_set.weights[np.r_[row, np.flatnonzero(is_own)]]).mean(axis=1))
        if parts and number**2 < whole * max(parts):  # it is below their geometric mean
            is_meant[row] = False
            is_meant |= is_own
    return is_meant


def _before(draws: CohortDraws, row_set: RowSet, noun: str) -> Floats:
    """Return what the same cohorts came to a year or the like before; NaN unless those are all on record and final."""
    season = draws.log.season
    if season is None:
        return np.full(len(row_set.about), np.nan)
    back = Length(-1, season.name if noun == SEASON else noun)  # type: ignore[arg-type]
    if noun == "year" and season.name in ("week", "day"):  # so that the weekdays line up
        back = Length(-IN_A_YEAR["week"], "week")
    edges = np.r_[draws.stretches.first_days, draws.stretches.days_after[-1]]
    days = [back.after(edges[row_set.about[end]]) for end in ("first", "after")]
    first, after = (np.searchsorted(edges, each) for each in days)
    finals = draws.finals  # (series, stretch)

    def summed(values: Floats | Mask) -> Floats:
        running = np.c_[np.zeros(len(values)), np.cumsum(values, axis=1)]
        rows, series = row_set.of_series.nonzero()
        return np.bincount(rows, running[series, after[rows]] - running[series, first[rows]], len(first))

    is_known = (
        np.isin(days, edges).all(axis=0) & (summed(np.isnan(finals)) == 0) & (np.diff(row_set.of_series.indptr) > 0)
    )
    return np.where(is_known, summed(np.nan_to_num(finals)), np.nan)


def _targets(draws: CohortDraws, row_set: RowSet, aim: Target | None) -> Floats:
    """Return each row's target, or NaN. A number is for the first row, and for any other that is the same sum."""
    about = row_set.about
    if isinstance(aim, Amount):
        return np.where(_rows_for_a_number(draws, row_set, aim.value), aim.value, np.nan)
    if isinstance(aim, Earlier):
        return _before(draws, row_set, aim.noun) * (1 + aim.growth)
    if aim is None:
        return np.full(len(about), np.nan)
    log = draws.log
    stretches = draws.stretches
    # The figures are a season's. Each is spread over its stretches, and no shorter total has one.
    seasons, season_of = log.seasons(stretches)
    lengths = np.bincount(season_of)
    figures = np.array([log.figures("target", series, seasons) for series in range(len(log))])
    is_whole = np.isin(about["after"], np.cumsum(lengths)) & np.isin(about["first"], np.cumsum(lengths) - lengths)
    return np.where(is_whole, row_set.weights @ (figures / lengths)[:, season_of].ravel(), np.nan)
