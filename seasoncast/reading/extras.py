"""The last stage for each series: its holidays, events, drivers and target, and where its total starts to count."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seasoncast.data.caption import Caption
from seasoncast.data.extras import Driver, Event
from seasoncast.data.series import Series
from seasoncast.data.targets import Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.events import EventList, read_events
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.records import Records


@dataclass(frozen=True)
class Extras:
    """What the options say, for all of a panel's series."""

    options: ReadOptions
    events: EventList | None
    target: Target | None
    caption: Caption

    @classmethod
    def of(cls, options: ReadOptions, records: Records, is_log: bool) -> Self:
        """Read the events, and refuse what cannot apply to these records."""
        is_dated = records.times.unit != "number"
        if options.holidays and not is_dated:
            raise InputError("--holidays needs dates, and these periods are numbered. Leave it out.")
        if options.drivers and is_log:
            raise InputError("A driver needs a row for each period, and these are transactions. Sum them first.")
        if options.events is None:
            return cls(options, None, records.target, records.caption)
        events = read_events(options, records.by)
        if events.events and events.are_dated != is_dated:
            wanted = "dates" if is_dated else "their numbers"
            raise InputError(f"The events must be placed as the periods are. Give {wanted} under start and end.")
        return cls(options, events, records.target, records.caption)

    @property
    def differ_by_series(self) -> bool:
        """Whether each series must be read for itself."""
        return bool(
            self.options.drivers or isinstance(self.target, Column) or (self.events and any(self.events.series))
        )

    def added_to(self, series: Series, events: tuple[Event, ...] = (), drivers: tuple[Driver, ...] = ()) -> Series:
        """A series with its own."""
        notes = list(series.notes)
        # The first of some running totals holds the periods before it too.
        from_first_value = self.options.missing != "unknown" and not self.options.cumulative
        if from_first_value:
            notes += _late_start(series)
        if self.events:
            notes += self.events.notes
        return replace(
            series,
            notes=tuple(notes),
            holidays=self.options.holidays,
            events=events,
            drivers=drivers,
            from_first_value=from_first_value,
            target=self.target,
            caption=self.caption,
        )


def _late_start(series: Series) -> list[Note]:
    """Say so if the open season has periods before the first value."""
    if not len(series.observed):
        return []
    first = series.observed[0]
    if not series.exists.ravel()[series.n_past * series.period : first].any():
        return []
    text = (
        f"The total counts from the first value, in {series.labels([first])[0]}. If the "
        f"{series.calendar.season_noun} had amounts before that, --missing unknown forecasts them and adds them in."
    )
    return [Note(NoteKind.LATE_START, text)]


def driver_of(name: str, values: Floats, slots: Ints) -> Driver:
    """Lay a column on the slots of its rows. A period with several rows gets their mean, if none is blank."""
    counts = np.bincount(slots)
    return Driver(
        name, np.divide(np.bincount(slots, values), counts, out=np.full(len(counts), np.nan), where=counts > 0)
    )
