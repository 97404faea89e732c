"""Add up a target column over a span, if it covers that span.

A budget need not have a figure in every row: a month's may stand on its first day, or a year's in January. So it is
judged by its own spacing. One that stops short would look easy to reach, and gives no target at all.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from seasoncast.data.ledger import Ledger, Stretch, padded
from seasoncast.data.spans import OPEN_SEASON, Span
from seasoncast.hints import Floats, Ints, Mask

# A month may be this much longer than the one before it, in days or in working days.
SPACING_MARGIN = 1.25


class Cover(Enum):
    """How far a series' target covers a span."""

    WHOLE = auto()
    BLANKS = auto()  # some periods have none, and count as zero
    NONE = auto()  # it counts as zero in a sum
    SHORT = auto()  # it cannot be known, and nor can that of a sum


class Budget(NamedTuple):
    """One series' target."""

    total: float
    cover: Cover
    slot: int = 0  # the first blank or, if it stops short, its last figure


class _Clock(NamedTuple):
    """Time in periods, not counting absent slots."""

    at: Ints  # (slot,)
    end: int  # at the span's last period
    length: int  # of the span


def budgets_over(ledger: Ledger, span: Span, stretch: Stretch) -> list[Budget]:
    """For each series."""
    assert ledger.budgets is not None
    own = padded(ledger.budgets, span.first, span.after)
    is_full = ~(np.isnan(own) & stretch.counts).any(axis=1)
    exists = ledger.exists(max(span.after, ledger.budgets.shape[1]))
    clock = _Clock(np.cumsum(exists), int(exists[: span.after].sum()), int(exists[span.first : span.after].sum()))
    return [
        Budget(total, Cover.WHOLE) if is_full[row] else _with_blanks(ledger, span, stretch, row, clock, own[row])
        for row, total in enumerate(np.nansum(own, axis=1).tolist())
    ]


def season_totals(ledger: Ledger, span: Span) -> list[Budget]:
    """For each series, where each figure is a whole season's. One that has none leaves its sums with none."""
    assert ledger.budgets is not None
    if span.name != OPEN_SEASON:
        return [Budget(0.0, Cover.NONE)] * len(ledger)
    own = padded(ledger.budgets, span.first, span.after)
    return [
        Budget(np.nan, Cover.SHORT) if np.isnan(row).all() else Budget(float(np.nansum(row)), Cover.WHOLE)
        for row in own
    ]


def by_period(ledger: Ledger, after: int) -> tuple[Floats, Mask]:
    """The budgets before a slot, and whether each one's figures are for single periods: (series, slot) and (series,).

    They are if any two follow each other. Those of a series with no amounts are taken to be.
    """
    assert ledger.budgets is not None
    has_figure = ~np.isnan(ledger.budgets[:, ledger.exists(ledger.budgets.shape[1])])
    is_spaced = has_figure.any(axis=1) & ~(has_figure[:, 1:] & has_figure[:, :-1]).any(axis=1)
    return padded(ledger.budgets, 0, after), ~(is_spaced & np.nan_to_num(ledger.values).any(axis=1))


def _with_blanks(ledger: Ledger, span: Span, stretch: Stretch, row: int, clock: _Clock, own: Floats) -> Budget:
    """Judge one series whose figures in the span, ``own``, leave out some periods."""
    is_blank = np.isnan(own)
    entries = stretch.slots[~is_blank]
    if not len(entries):
        return Budget(0.0, Cover.NONE)
    has_amount = stretch.amounts[row] != 0

    # How far apart its figures are: in the span if it has several there, and otherwise over all time.
    assert ledger.budgets is not None
    judged_by = entries if len(entries) > 1 else np.flatnonzero(~np.isnan(ledger.budgets[row]))
    spacings = np.diff(clock.at[judged_by])
    if not len(spacings):  # a lone figure among blanks is the season's
        is_the_seasons = (has_amount & is_blank).any() and span.name == OPEN_SEASON
        spacings = np.array([clock.length if is_the_seasons else 1])
    if spacings.min() > SPACING_MARGIN * clock.length:  # its figures are for longer spans than this
        return Budget(0.0, Cover.NONE)

    # Its last figure must reach the span's end, unless nothing has come in since.
    later = stretch.slots > entries[-1]
    has_ended = bool(stretch.seen[row, later].any()) and not has_amount[later].any()
    periods_to_cover = clock.end - clock.at[entries[-1]] + 1
    if periods_to_cover > SPACING_MARGIN * spacings.max() and not has_ended:
        return Budget(np.nan, Cover.SHORT, int(entries[-1]))

    lacking = is_blank & _need_a_figure(ledger, stretch, row, has_ended)
    if spacings.min() > 1:  # each figure stands for the periods that follow it, as far as the next is due
        latest_entry = np.maximum.accumulate(np.where(is_blank, span.first, stretch.slots))
        lacking &= clock.at[stretch.slots] - clock.at[latest_entry] >= SPACING_MARGIN * spacings.min()
    total = float(np.nansum(own))
    return Budget(total, Cover.BLANKS, int(stretch.slots[lacking][0])) if lacking.any() else Budget(total, Cover.WHOLE)


def _need_a_figure(ledger: Ledger, stretch: Stretch, row: int, has_ended: bool) -> Mask:
    """The periods with an amount, and those to come. But a day to come may be blank because it will be closed."""
    has_amount = stretch.amounts[row] != 0
    is_only_planned = stretch.seen[row].any() and not has_amount.any()
    if has_ended or is_only_planned or ledger.template.calendar.unit in ("day", "minute"):
        return has_amount
    return has_amount | stretch.is_open[row]
