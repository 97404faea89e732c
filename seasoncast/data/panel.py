"""Many series that are forecast in one call."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.data.series import Series
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, as_notes


class Batch(NamedTuple):
    """Series that share a calendar, a length and their gaps, so that a model can take them all at once.

    Parameters
    ----------
    positions
        Where each series stands in its panel.
    template
        A series that is laid out like them, and has their calendar and notes.
    values
        A row for each series.
    running
        What each has of the running period, if the template has one.
    budgets
        Each one's values of a target column, if the template has those.
    """

    positions: Ints  # (series,)
    template: Series
    values: Floats  # (series, slot)
    running: Floats | None = None  # (series,)
    budgets: Floats | None = None  # (series, slot)

    @classmethod
    def of(cls, series: Series) -> "Batch":
        """Return a batch of one series.

        Parameters
        ----------
        series
            It stands at position 0.

        Returns
        -------
        Batch
            With that series as its template.
        """
        return cls(np.zeros(1, int), series, series.values[None], budgets=stacked([series.budget]))

    def series(self, row: int) -> Series:
        """Return one row as a series.

        Parameters
        ----------
        row
            Its place in the batch, from 0.

        Returns
        -------
        Series
            The template, with that row's values.
        """
        running = self.template.running
        if running and self.running is not None:
            running = running._replace(amount=float(self.running[row]))
        budget = self.template.budget if self.budgets is None else self.budgets[row]
        return replace(self.template, values=self.values[row], running=running, budget=budget)

    def take(self, rows: Ints | Mask | slice) -> "Batch":
        """Return a batch of some of the rows.

        Parameters
        ----------
        rows
            Their places in the batch, or a mask.

        Returns
        -------
        Batch
            With the same template.
        """
        running = None if self.running is None else self.running[rows]
        budgets = None if self.budgets is None else self.budgets[rows]
        return Batch(self.positions[rows], self.template, self.values[rows], running, budgets)


def stacked(budgets: Sequence[Floats | None]) -> Floats | None:
    """Return some series' budgets as rows of one length, or None if they were read without any."""
    rows = [budget for budget in budgets if budget is not None]
    if not rows:
        return None
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for row, budget in zip(table, rows, strict=True):
        row[: len(budget)] = budget
    return table


class Panel(ABC):
    """Series by position, in order of first appearance. Make one with :func:`seasoncast.data.read_panel`.

    Attributes
    ----------
    ids
        Each series' name.
    named
        Whether a column names the series. If not there is one series, named after its column of amounts.
    events
        Whether the rows are transactions, whose series share one calendar and one last period.
    keys
        A row for each series, with a column for each key that names it; None if none does.
    shows_keys
        Whether they were given as a list, so that a table of forecasts has a column for each.
    keys_are_named
        Whether the user named them, and so takes the series for parts of one thing.
    caption
        The title and the unit that the file gives.
    has_plans
        Whether the series were read with a plan.
    """

    ids: pd.Index
    named: bool
    events: bool
    keys: pd.DataFrame | None = None
    shows_keys: bool = False
    keys_are_named: bool = False
    caption: Caption = NO_CAPTION
    has_plans: bool = False

    def __len__(self) -> int:
        return len(self.ids)

    def notes_if_apart(self) -> list[Note]:
        """Say what is lost by fitting these series apart.

        Returns
        -------
        list of Note
            By default, none.
        """
        return []

    @abstractmethod
    def series(self, index: int) -> Series:
        """Return one series.

        Parameters
        ----------
        index
            Its position, from 0.

        Returns
        -------
        Series
            As it would be read alone, unless the rows are transactions.

        Raises
        ------
        InputError
            If this series cannot be read. The others may still be.
        """

    @abstractmethod
    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        """Yield every series that can be read, once.

        Parameters
        ----------
        unreadable
            Gains the position of each series that cannot be read, and its refusal, as the batches are drawn.

        Returns
        -------
        iterator of Batch
            In no set order.
        """


class PanelNotes:
    """What the reader had to say about a panel's series: each thing once, with the series that it is about."""

    def __init__(self) -> None:
        self.count = 0
        self.series_with: dict[str, list[object]] = defaultdict(list)

    def add(self, notes: Iterable[str], names: Sequence[object]) -> None:
        """Take in the notes that some series share."""
        self.count += len(names)
        for note in dict.fromkeys(notes):
            self.series_with[note].extend(names)

    def named(self) -> list[Note]:
        """Return the notes. One that does not hold for every series opens with those for which it does."""
        notes = []
        for note, names in zip(as_notes(self.series_with), self.series_with.values(), strict=True):
            is_general = len(names) == self.count
            series = str(names[0]) if len(names) == 1 else None
            notes.append(
                note if is_general else note.prefixed(f"In {wording.some_of(list(map(str, names)))}: ", series)
            )
        return notes
