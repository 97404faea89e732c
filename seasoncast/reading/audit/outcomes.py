"""What became of each series' rows once they were laid on its calendar."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.series import Series
from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.addresses import Region
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.as_of import cut_off_of
from seasoncast.reading.related import relate_in_full


class Outcome(NamedTuple):
    """One series."""

    name: object
    series: Series | None
    status: str  # "ok", or why it cannot be read
    regions: list[Region]  # its rows that do not count
    last_day: int = 0  # of the rows that do, counted from 1970


def outcomes_apart(panel: LazyPanel) -> list[Outcome]:
    """Read each series as it would be alone."""
    outcomes = []
    for index, name in enumerate(panel.ids):
        try:
            series = panel.series(index)
        except InputError as error:
            region = Region("in a series that cannot be read", panel.rows[panel.rows_of(index)])
            outcomes.append(Outcome(name, None, str(error), [region]))
        else:
            outcomes.append(_outcome(panel, index, name, series, panel.slots_of(index)))
    return outcomes


def outcomes_together(panel: LazyPanel) -> tuple[LazyPanel, list[Outcome], list[Region]]:
    """The panel as it is added up, its parts, and the rows of any other series."""
    related, panel, kept, slots = relate_in_full(panel)
    outcomes = [
        _outcome(panel, index, related.ids[part], related.series(part), slots[panel.rows_of(index)])
        for part, index in enumerate(kept.tolist())
    ]
    others = np.setdiff1d(np.arange(len(panel)), kept).tolist()
    regions = [
        Region("a sum of other series, or one with no amounts yet", panel.rows[panel.rows_of(each)]) for each in others
    ]
    return panel, outcomes, regions


def _outcome(panel: LazyPanel, index: int, name: object, series: Series, slots: Ints) -> Outcome:
    """Judge each row by whether the series has a value in its slot."""
    own = panel.rows_of(index)
    rows = panel.rows[own]
    at = panel.at[own]
    has_amount = ~np.isnan(panel.values[own])
    end = len(series.values)

    is_late = slots >= end
    if series.running:
        is_late = slots > end + np.argmax(series.exists.ravel()[end:])
        if panel.options.as_of is not None:
            is_late |= at >= cut_off_of(series.calendar, panel.options)
    is_unknown = (slots < end) & ~np.isin(slots, series.observed)

    is_replaced = np.zeros(len(rows), bool)
    if panel.options.repeats == "last" and not panel.events:
        order = np.lexsort((rows, has_amount, at))
        is_replaced[order[:-1]] = at[order[:-1]] == at[order[1:]]
    late_reason = "in a period that is not over" if panel.options.as_of is None else "not over by --as-of"
    regions = [
        Region(late_reason, rows[is_late & has_amount]),
        Region("in a period that is not whole", rows[is_unknown & has_amount]),
        Region("replaced by a later row", rows[is_replaced]),
    ]
    last_day = int(at[has_amount & ~is_late].max(initial=0)) // SECONDS_PER_DAY
    return Outcome(name, series, "ok", [region for region in regions if len(region.addresses)], last_day)
