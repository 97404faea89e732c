"""How each forecast has moved since an earlier date."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seasoncast.batch.request import Request
from seasoncast.data import Related, Series
from seasoncast.data.panel import Panel
from seasoncast.data.spans import SpanName, span_of
from seasoncast.data.targets import Amount
from seasoncast.errors import InputError
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.window import periods_over_by
from seasoncast.reading.related import relate
from seasoncast.results.table import MEDIAN, Forecasts

type Data = Series | Panel

# A total is not forecast from further back than this many of its kind, which is two years of days; or so many years.
FURTHEST_AHEAD = 750
MOST_YEARS_AHEAD = 2


def as_it_was(data: Data, since: object, together: bool = False) -> Data:
    """The data as of a date. Rows that are still at hand are read again, as ``--as-of`` would have read them."""
    try:
        if isinstance(data, LazyPanel):
            panel = data.until(since)
            if len(panel) == 1:
                panel.series(0)  # raises any fault here, where it is plain which date it is of
            return relate(panel) if together else panel
        if isinstance(data, Series | Related):
            return _cut(data, since)
    except InputError as error:
        raise InputError(f"In the data up to {since}: {error}".replace("--as-of", "--since")) from None
    raise InputError("--since needs the rows themselves. Give a file or a frame.")


def _cut(data: Series | Related, since: object) -> Series | Related:
    """Keep the periods that were over by then."""
    series = data.template if isinstance(data, Related) else data
    end = min(periods_over_by(series.calendar, ReadOptions(as_of=since)), len(series.values))
    if not (series.observed < end).any():
        raise InputError("No period with a value is left. Give a later date.")
    season, position = divmod(end - 1, series.period)
    return data.cut(int(series.exists[season, : position + 1].sum()), season)


def with_since[Given: Data](
    now: Forecasts, data: Given, earlier: Given, request: Request, forecast: Callable[[Given, Request], Forecasts]
) -> Forecasts:
    """Add to each row what the same total was forecast at from the ``earlier`` data."""
    series, series_then = _latest_of(now, data, earlier)
    if (len(series_then.values), series_then.running) == (len(series.values), series.running):
        raise InputError(
            f"Nothing has come in since that date: the data runs to {series.as_of}. Give an earlier --since."
        )
    also = tuple(_name_then(series, series_then, span.name) for span in request.question.spans(series))
    # The open season comes with any question.
    question = replace(request.question, also=tuple(set(also) - {SpanName()}), periods=False, horizon=None)
    aim = request.question.target or series.target
    is_another_season = series_then.n_past != series.n_past
    then = forecast(earlier, replace(request.without_beliefs(), question=question)).rows

    if then[MEDIAN].isna().all():
        raise InputError(f"There is no forecast as of {series_then.as_of} to compare with. {then['status'].iloc[0]}")
    if isinstance(data, Series):  # it may have been renamed
        then = then.assign(unique_id=now.rows["unique_id"].iloc[0])
    point = ["unique_id", "season", "span_noun"]
    columns = {"as_of": "since", MEDIAN: "then", "chance": "then_chance"}
    matched = then.reindex(columns=[*point, *columns]).dropna(subset=[MEDIAN]).drop_duplicates(point)
    rows = now.rows.merge(matched.rename(columns=columns).astype({"span_noun": object}), how="left", on=point)
    if isinstance(aim, Amount) and is_another_season:  # the number was then taken for that season's
        rows["then_chance"] = np.nan
    # A part that had not begun added nothing to its sums, so all of its forecast is a move.
    is_new = ~rows["unique_id"].isin(then["unique_id"]) & isinstance(data, Related)
    rows["moved"] = rows[MEDIAN] - rows["then"].mask(is_new, 0)
    rows["since"] = rows["since"].astype(object).mask(is_new, series_then.as_of)
    return replace(now, rows=rows)


def _latest_of(now: Forecasts, data: Data, earlier: Data) -> tuple[Series, Series]:
    """A series that stands for them all, now and then. Of several apart, it is one of those that run the latest."""
    if isinstance(data, Series) and isinstance(earlier, Series):
        return data, earlier
    if isinstance(data, Related) and isinstance(earlier, Related):
        return data.whole, earlier.whole
    assert isinstance(data, Panel) and isinstance(earlier, Panel)
    by_date = now.open_season.dropna(subset=[MEDIAN]).sort_values("last_day", ascending=False, kind="stable")
    for position in by_date["position"]:
        try:
            return data.series(position), earlier.series(position)
        except InputError:  # it had not begun
            continue
    raise InputError("No series had a value by then. Give a later --since.")


def _name_then(series: Series, series_then: Series, name: SpanName) -> SpanName:
    """What a span was called at the earlier date: this quarter may have been the one after next."""
    wanted = span_of(series, name)
    for ahead in range(name.ahead, name.ahead + FURTHEST_AHEAD):
        span = span_of(series_then, name._replace(ahead=ahead))
        if span.label == wanted.label:
            return span.name
        if span.noun == "year" and ahead >= MOST_YEARS_AHEAD:
            break
    raise InputError(
        f"{series_then.as_of} is too long before {wanted.label} to forecast it from. Give a later --since."
    )
