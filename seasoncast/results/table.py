"""Forecasts as tables: a row for each total that was asked for, and one for each period to come.

Rows are made with every field that a summary, a page or a later step needs. Users get the documented ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.data.spans import OPEN_SEASON
from seasoncast.data.targets import Amount, Column
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.exact.marginals import quantile_index
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.results.quantiles import just_under, quantile_names
from seasoncast.results.question import Question
from seasoncast.results.standing import Standing
from seasoncast.results.status import OK, Outcome, Status

MEDIAN = "q0.5"
# The documented fields, in order. Those of a target, of a panel, of --also and of --since are there only if they apply.
BEFORE_QUANTILES = ("unique_id", "season", "observed")
BEFORE_KEYS = ("chance", "model", "method", "status", "expected", "as_of", "level")
AFTER_KEYS = (
    *("span", "target", "gap", "needed", "average", "last_season", "change"),
    *("since", "then", "moved", "then_chance", "cautions"),
)
OF_A_TARGET = ("chance", "target", "gap", "needed", "average", "then_chance")
PERIOD_FIELDS_BEFORE = ("unique_id", "season", "period", "start", "end", "observed")
PERIOD_FIELDS_AFTER = ("expected", "target", "level")

# A budget of this many times both the forecast and the last total is probably in other units, or repeated in each row.
SUSPECT_RATIO = 3
# A number that is typed may be a stretch, but not by this much. The file may count thousands.
SUSPECT_RATIO_IF_TYPED = 100
# A budget has the wrong sign, it may be, if its negative is within this share of the forecast.
MIRRORED_WITHIN = 0.5
HAS_GAP = Status(
    Outcome.REFUSED,
    "This total has periods with no value in a season that is over. Make it the --season, or use --missing zero.",
)

# Fields by name: each a value for every row, or one for all.
type Fields = dict[str, object]


class Figures(NamedTuple):
    """What the posterior says of some totals."""

    quantiles: Floats  # (row, level) at a question's worked levels
    chance: Floats  # (row,) NaN without a target

    @classmethod
    def of_sorted(cls, totals: Floats, levels: Floats, so_far: Floats, target: Floats) -> Self:
        """From equally likely totals, (row, point), each row of which is sorted."""
        points = totals.shape[1]
        quantiles = totals[:, quantile_index(np.full(points, 1 / points), levels)]
        if np.isnan(target).all():
            return cls(quantiles, target)
        is_reached = totals > just_under(target, so_far)[:, None]
        return cls(quantiles, np.where(np.isnan(target), np.nan, is_reached.mean(axis=1)))


def fields_of(
    standing: Standing,
    figures: Figures,
    question: Question,
    series: Series,
    cautions: Sequence[Sequence[str]],
    status: Status = OK,
) -> Fields:
    """A row for each of a standing's. ``series`` has their calendar and date. Only an OK status gets figures."""
    is_ok = ~standing.has_gap & (status is OK)
    quantiles = np.where(is_ok[:, None], figures.quantiles, np.nan)
    by_name = dict(zip(quantile_names(question.worked_levels), quantiles.T, strict=True))
    median = by_name[MEDIAN]
    statuses = [HAS_GAP if has_gap else status for has_gap in standing.has_gap.tolist()]
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.where(
            standing.last_total != 0, (median - standing.last_total) / np.abs(standing.last_total), np.nan
        )
    return {
        "season": standing.span.label,
        "observed": standing.so_far,
        **by_name,
        "chance": np.where(is_ok, figures.chance, np.nan),
        "status": [each.text for each in statuses],
        "as_of": series.as_of,
        "span": standing.span.text,
        "target": standing.own_target,
        "gap": median - standing.own_target,
        "needed": standing.needed,
        "average": standing.average,
        "last_season": standing.last_total,
        "change": change,
        "cautions": _all_cautions(standing, median, cautions),
        # Not documented.
        "outcome": [each.outcome for each in statuses],
        "is_open_season": standing.span.name == OPEN_SEASON,
        "span_noun": standing.span.noun,
        "period_noun": series.calendar.period_noun,
        "seen": standing.seen,
        "left": standing.left,
        "last_label": standing.last_label,
        "target_name": _name_of_target(standing),
        "last_day": last_day_of(series),
    }


def table_of(pieces: Sequence[Fields]) -> pd.DataFrame:
    """One table from several sets of the same fields, each an array in all or in none."""
    counts = [len(np.asarray(fields["observed"])) for fields in pieces]

    def column(name: str) -> object:
        own = [fields[name] for fields in pieces]
        if arrays := [each for each in own if isinstance(each, np.ndarray)]:
            return np.concatenate(arrays)
        pairs = zip(own, counts, strict=True)
        return [*chain.from_iterable(each if isinstance(each, list) else [each] * count for each, count in pairs)]

    return pd.DataFrame(pieces[0] if len(pieces) == 1 else {name: column(name) for name in pieces[0]})


def _name_of_target(standing: Standing) -> str | None:
    """None if there is no target, and empty if it is a number."""
    if standing.aim is None:
        return None
    return "" if isinstance(standing.aim, Amount) else standing.aim.name


def _all_cautions(standing: Standing, median: Floats, given: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    found = [tuple(each) for each in given]
    for row, note in standing.cautions.items():
        found[row] += (note,)
    if isinstance(standing.aim, Column | Amount) and standing.span.name == OPEN_SEASON:
        ratio = SUSPECT_RATIO if isinstance(standing.aim, Column) else SUSPECT_RATIO_IF_TYPED
        usual = np.fmax(np.abs(median), np.abs(standing.last_total))
        for row in np.flatnonzero((np.abs(standing.own_target) > ratio * usual) & (usual > 0)).tolist():
            text = "The target is far beyond the forecast. Check that it is in the units of the amounts"
            text += ", and that no figure is repeated from row to row." if isinstance(standing.aim, Column) else "."
            found[row] += (Note(NoteKind.TARGET_SUSPECT, text),)
    if isinstance(standing.aim, Column):  # a profit may miss its budget and be a loss, so it is not queried
        is_mirrored = np.abs(standing.own_target + median) < MIRRORED_WITHIN * np.abs(median)
        for row in np.flatnonzero(is_mirrored & ~standing.is_net).tolist():
            found[row] += (
                Note(NoteKind.TARGET_SUSPECT, "The target and the amounts have opposite signs. Check both."),
            )
    return found


def last_day_of(series: Series) -> np.datetime64:
    """The end of the latest period of which anything has come in. NaT without dates."""
    if not series.calendar.dated or series.latest_slot is None:
        return np.datetime64("NaT", "s")
    (after,) = series.calendar.spans(np.array([series.latest_slot])).after
    return np.datetime64(int(after) - 1, "D").astype("M8[s]")


def period_fields(series: Series, slots: Ints) -> Fields:
    """The fields that place some periods."""
    calendar = series.calendar
    seasons, place = np.unique(slots // series.period, return_inverse=True)
    fields: Fields = {
        "season": np.array([calendar.season_label(season) for season in seasons.tolist()], object)[place],
        "period": series.labels(slots),
    }
    if not calendar.dated:
        return fields
    if calendar.unit == "minute":
        start = calendar.stamps(int(seasons[-1]) + 1).ravel()[slots].astype("M8[s]")
        return fields | {"start": start, "end": start + np.timedelta64(calendar.step, "m")}
    first, after = calendar.spans(slots)
    return fields | {"start": first.astype("M8[D]").astype("M8[s]"), "end": (after - 1).astype("M8[D]").astype("M8[s]")}


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The answer to a question. In ``rows`` and ``periods``, the column ``position`` is a row's place in ``keys``."""

    question: Question
    rows: pd.DataFrame  # the open season's come first
    periods: pd.DataFrame | None = None
    keys: pd.DataFrame | None = None  # if they are to be shown
    notes: Sequence[str] = ()  # what there is to say about any of the series

    @property
    def open_season(self) -> pd.DataFrame:
        """A row for each series."""
        return self.rows[self.rows["is_open_season"]]

    @property
    def has_target(self) -> bool:
        """Whether one was asked for."""
        return self.question.target is not None or bool(self.rows["target_name"].notna().any())

    def count(self, outcome: Outcome) -> int:
        """How many series ended that way."""
        return int((self.open_season["outcome"] == outcome).sum())

    @property
    def lacking_periods(self) -> list[str]:
        """A note if some series have no forecast, since the table of periods does not show them."""
        failed = self.open_season[self.open_season["outcome"] != Outcome.OK]
        if failed.empty:
            return []
        return [
            f"No periods for {wording.some_of([str(name) for name in failed['unique_id']])}. {failed['status'].iloc[0]}"
        ]

    @property
    def frame(self) -> pd.DataFrame:
        """The documented table of totals."""
        unwanted = {*(() if self.has_target else OF_A_TARGET), *(() if self.question.also else ["span"])}
        rows = self.rows.drop(columns=[name for name in unwanted if name in self.rows])
        rows = rows.assign(cautions=[" ".join(each) for each in rows["cautions"]])
        return self._documented(rows, (*BEFORE_QUANTILES, *self.question.names, *BEFORE_KEYS), AFTER_KEYS)

    @property
    def period_frame(self) -> pd.DataFrame:
        """The documented table of the periods to come."""
        assert self.periods is not None
        return self._documented(self.periods, (*PERIOD_FIELDS_BEFORE, *self.question.names, *PERIOD_FIELDS_AFTER), ())

    def _documented(self, rows: pd.DataFrame, before_keys: Sequence[str], after_keys: Sequence[str]) -> pd.DataFrame:
        """A key whose name is taken, as a car's "model" would be, gets "_key" after it."""
        table = rows[[name for name in (*before_keys, *after_keys) if name in rows]].reset_index(drop=True)
        place = sum(name in rows for name in before_keys)
        keys = pd.DataFrame() if self.keys is None else self.keys
        for name, column in reversed(list(keys.items())):
            if name != "unique_id" or keys.shape[1] > 1:
                table.insert(place, f"{name}_key" if name in table else name, column.to_numpy()[rows["position"]])
        return table

    def with_usable_target(self) -> Self:
        """Refuse a target that no series can be set against."""
        rows = self.open_season
        if rows["target"].isna().all():
            for note in (note for own in rows["cautions"] for note in own if kind_of(note) is NoteKind.NO_TARGET):
                raise InputError(str(note))
        return self
