"""Sum a regular series into longer periods."""

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.reading.placement import slots_of
from seasoncast.data.series import Series


def coarsened(fine: Series, calendar: Calendar, notes: list[str]) -> Series:
    """A longer period is known only if all its parts are, so a gap or an early stop never reads as a drop."""
    stamps = fine.calendar.stamps(fine.n_past + 2).ravel()
    parts = np.flatnonzero(~np.isnat(stamps))
    values = np.r_[fine.values, np.full(len(stamps) - len(fine.values), np.nan)][parts]
    slots = slots_of(calendar, stamps[parts].astype("M8[s]").astype(np.int64))
    sums = np.where(np.bincount(slots) > 0, np.bincount(slots, values), np.nan)
    end = slots[np.searchsorted(parts, len(fine.values))]
    if not np.isnan(values[slots == end]).all():
        notes = [*notes, f"{calendar.labels([end])[0]} is not over, so it is forecast whole."]
    kept = [note for note in fine.notes if not note.startswith("A season is")]
    return Series(sums[:end], calendar, fine.name, tuple(dict.fromkeys(filter(None, [*kept, *notes]))))
