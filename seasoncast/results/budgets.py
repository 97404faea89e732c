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


def budgets_over(ledger: Ledger, span: Span, stretch: Stretch) -> list[Budget]:
    """For each series."""
    assert ledger.budgets is not None
    own = padded(ledger.budgets, span.first, span.after)
    is_full = ~(np.isnan(own) & stretch.counts).any(axis=1)
    # Each slot's number among those that are not absent.
    clock = np.cumsum(ledger.exists(max(span.after, ledger.budgets.shape[1])))
    return [
        Budget(total, Cover.WHOLE) if is_full[row] else _with_blanks(ledger, span, stretch, row, clock, own[row])
        for row, total in enumerate(np.nansum(own, axis=1).tolist())
    ]


def by_period(ledger: Ledger, after: int) -> tuple[Floats, Mask]:
    """The budgets before a slot, and whether each one's figures are for single periods: (series, slot) and (series,).

    They are if any two follow each other. Those of a series with no amounts are taken to be.
    """
    assert ledger.budgets is not None
    has_figure = ~np.isnan(ledger.budgets[:, ledger.exists(ledger.budgets.shape[1])])
    is_spaced = has_figure.any(axis=1) & ~(has_figure[:, 1:] & has_figure[:, :-1]).any(axis=1)
    return padded(ledger.budgets, 0, after), ~(is_spaced & np.nan_to_num(ledger.values).any(axis=1))


def _with_blanks(ledger: Ledger, span: Span, stretch: Stretch, row: int, clock: Ints, own: Floats) -> Budget:
    assert ledger.budgets is not None
    entries = stretch.slots[~np.isnan(own)]
    if not len(entries):
        return Budget(0.0, Cover.NONE)
    has_amount = stretch.amounts[row] != 0
    length = clock[span.after - 1] - clock[stretch.slots[ledger.exists(span.after)[span.first :]][0]] + 1

    gaps = np.diff(clock[entries if len(entries) > 1 else np.flatnonzero(~np.isnan(ledger.budgets[row]))])
    if not len(gaps):  # a lone figure among blanks is the season's
        is_among_blanks = (has_amount & np.isnan(own)).any()
        gaps = np.array([length if is_among_blanks and span.name == OPEN_SEASON else 1])
    if gaps.min() > SPACING_MARGIN * length:  # its figures are for longer spans than this
        return Budget(0.0, Cover.NONE)

    later = stretch.slots > entries[-1]
    has_ended = bool(stretch.seen[row, later].any()) and not has_amount[later].any()
    if clock[span.after - 1] - clock[entries[-1]] + 1 > SPACING_MARGIN * gaps.max() and not has_ended:
        return Budget(np.nan, Cover.SHORT, int(entries[-1]))

    lacking = np.isnan(own) & _need_a_figure(ledger, stretch, row, has_ended)
    if gaps.min() > 1:  # each figure stands for the periods that follow it, as far as the next is due
        latest = clock[np.maximum.accumulate(np.where(np.isnan(own), span.first, stretch.slots))]
        lacking &= clock[stretch.slots] - latest >= SPACING_MARGIN * gaps.min()
    if lacking.any():
        return Budget(float(np.nansum(own)), Cover.BLANKS, int(stretch.slots[lacking][0]))
    return Budget(float(np.nansum(own)), Cover.WHOLE)


def _need_a_figure(ledger: Ledger, stretch: Stretch, row: int, has_ended: bool) -> Mask:
    """The periods with an amount, and those to come. But a day to come may be blank because it will be closed."""
    has_amount = stretch.amounts[row] != 0
    is_only_planned = stretch.seen[row].any() and not has_amount.any()
    if has_ended or is_only_planned or ledger.template.calendar.unit in ("day", "minute"):
        return has_amount
    return has_amount | stretch.is_open[row]
