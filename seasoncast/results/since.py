"""How each forecast has moved since an earlier date."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from seasoncast.data import Series
from seasoncast.data.spans import SpanName, span_of
from seasoncast.data.targets import Amount
from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy
from seasoncast.results.question import Question
from seasoncast.results.table import MEDIAN, Tables

# A total is not forecast from further back than this many of its kind, which is two years of days; or so many years.
FURTHEST_AHEAD = 750
MOST_YEARS_AHEAD = 2
LATER_DATE = Remedy("Give a later date with {}.", Option("since"))


class AtOneDate(Protocol):
    """The part of a ``Predictive`` that is compared."""

    def series_at(self, position: int) -> Series:
        """Return one row's data."""

    def tabulate(self, question: Question) -> Tables:
        """Return the rows that answer a question."""


def with_since(tables: Tables, now: AtOneDate, earlier: AtOneDate) -> Tables:
    """Return today's tables, with what each total was forecast at from the ``earlier`` data."""
    series, series_then = _latest_of(tables, now, earlier)
    if (len(series_then.values), series_then.running) == (len(series.values), series.running):
        text = f"Nothing has come in since that date: the data runs to {series.as_of}."
        remedy = Remedy("Give an earlier date with {}.", Option("since"))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, as_of=series.as_of)
    also = {_name_then(series, series_then, span.name) for span in tables.question.spans(series)}
    # The open season comes with any question.
    past = earlier.tabulate(
        replace(tables.question, also=tuple(also - {SpanName()}), periods=False, horizon=None, reach=None, scenarios=())
    )
    then = past.rows
    if then[MEDIAN].isna().all():
        raise InputError(past.refusals[0].prefixed(f"There is no forecast as of {series_then.as_of} to compare with. "))
    if len(tables.open_season) == 1:  # it may have been renamed
        then = then.assign(unique_id=tables.rows["unique_id"].iloc[0])

    point = ["unique_id", "season", "span_noun"]
    columns = {"as_of": "since", MEDIAN: "then", "chance": "then_chance"}
    matched = then.reindex(columns=[*point, *columns]).dropna(subset=[MEDIAN]).drop_duplicates(point)
    rows = tables.rows.merge(matched.rename(columns=columns).astype({"span_noun": object}), how="left", on=point)
    is_another_season = series_then.n_past != series.n_past
    if isinstance(tables.question.target or series.target, Amount) and is_another_season:
        rows["then_chance"] = np.nan  # the number was then taken for that season's
    # Where rows add up, a part that had not begun added nothing to its sums, so all of its forecast is a move.
    is_new = ~rows["unique_id"].isin(then["unique_id"]) & ("expected" in rows)
    rows["moved"] = rows[MEDIAN] - rows["then"].mask(is_new, 0)
    rows["since"] = rows["since"].astype(object).mask(is_new, series_then.as_of)
    return replace(tables, rows=rows)


def _latest_of(tables: Tables, now: AtOneDate, earlier: AtOneDate) -> tuple[Series, Series]:
    """Return a series that stands for them all, now and then: the first of those that run the latest."""
    by_date = tables.open_season.sort_values("last_day", ascending=False, kind="stable", na_position="last")
    for position in by_date["position"]:
        try:
            return now.series_at(position), earlier.series_at(position)
        except InputError:  # it had not begun
            continue
    raise InputError("No series had a value by then.", kind=NoteKind.NO_DATA, remedy=LATER_DATE)


def _name_then(series: Series, series_then: Series, name: SpanName) -> SpanName:
    """Return what a span was called at the earlier date: this quarter may have been the one after next."""
    wanted = span_of(series, name)
    for ahead in range(name.ahead, name.ahead + FURTHEST_AHEAD):
        span = span_of(series_then, name._replace(ahead=ahead))
        if span.label == wanted.label:
            return span.name
        if span.noun == "year" and ahead >= MOST_YEARS_AHEAD:
            break
    text = f"{series_then.as_of} is too long before {wanted.label} to forecast it from."
    raise InputError(text, kind=NoteKind.BEYOND_HORIZON, remedy=LATER_DATE, season=wanted.label)
