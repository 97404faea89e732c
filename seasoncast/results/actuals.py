"""What is known of a span without a model: the actuals to date, the periods left, the last total and the target."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Related, Series
from seasoncast.data.by_series import in_panel_order, over_blocks, positions_in_blocks
from seasoncast.data.ledger import Ledger, Stretch
from seasoncast.data.spans import OPEN_SEASON, Span, earlier
from seasoncast.data.sums import net_sum
from seasoncast.data.targets import Amount, Column, Earlier, InFile, Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.spellings.targets import FORMS, target_of
from seasoncast.remedies import Option, Remedy
from seasoncast.results.budgets import Budget, Cover, budgets_over, season_totals

if TYPE_CHECKING:
    from scipy import sparse

# Keeps 0 / 0 out of a weighted mean whose weights are all zero.
TINY = np.finfo(float).tiny


def target_for(series: Series, given: object) -> Target | None:
    """Return the target that a user names, or else the one that the series was read with."""
    if given is None:
        return series.target
    target = target_of(given)
    if isinstance(target, Amount):
        return target
    if isinstance(target, InFile):
        if not isinstance(series.target, Column):
            remedy = Remedy("Read the data with {}.", Option("target"))
            raise InputError(
                "A table of targets is matched with the series as they are read.",
                kind=NoteKind.NO_TARGET,
                remedy=remedy,
            )
        return series.target
    if isinstance(series.target, Column) and series.target.name.lower().split() == target.name.lower().split():
        return series.target
    if isinstance(target, Column):
        text = f"The data was not read with a target column {target.name!r}. The target must be {FORMS}."
        remedy = Remedy("For a column, read the data with {}.", Option("target", target.name))
        raise InputError(text, kind=NoteKind.NO_TARGET, remedy=remedy, target=target.name)
    return target


@dataclass(frozen=True, eq=False)
class Actuals:
    """What is known of one span. Each array has a value for each row: a series, or a sum of some."""

    span: Span
    so_far: Floats
    seen: Floats  # periods that have come in, with a fraction for one that is running
    left: Floats
    has_gap: Mask  # whether it lacks a period of an earlier season, which no model forecasts
    is_net: Mask  # whether it has had both positive and negative amounts in the span, as a profit has
    last_label: str
    last_total: Floats  # of the span before; NaN unless it is all known
    last_length: float  # in periods
    aim: Target | None
    target: Floats  # NaN if it cannot be known
    has_target: Mask
    cautions: dict[int, Note]  # about the target, by row
    is_cost: Mask  # whether it has only costs, so that its target is a limit
    is_profit: Mask  # whether it has both income and costs
    has_sides: bool = False  # whether costs are told from income at all

    @property
    def own_target(self) -> Floats:
        """Each row's target, or NaN for a row that has none."""
        return np.where(self.has_target, self.target, np.nan)

    @property
    def average(self) -> Floats:
        """What a period has brought so far or, if none has come in, in the span before."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.seen > 0, self.so_far / self.seen, self.last_total / self.last_length)

    @property
    def needed(self) -> Floats:
        """What each period that is left must bring for the total to equal the target: nothing, once that is passed."""
        needed = (self.own_target - self.so_far) / self.left
        return np.where(self.own_target >= 0, np.maximum(needed, 0), needed)

    def combined(self, weights: "sparse.csr_array", names: Sequence[str] | pd.Index, costs: Mask | None = None) -> Self:
        """Return the actuals of weighted sums. ``weights`` is (row, series). The rest are by series."""
        is_cost = np.zeros(len(names), bool) if costs is None else costs
        cost_counts, income_counts = (weights @ side.astype(float) for side in (is_cost, ~is_cost))
        starts = weights.indptr[:-1]
        has_target = np.logical_or.reduceat(self.has_target[weights.indices], starts)
        members = np.split(weights.indices, starts[1:]) if self.cautions else []
        cautions = {row: self._caution_of(own, names, has_target[row]) for row, own in enumerate(members)}
        left = np.minimum.reduceat(self.left[weights.indices], starts)
        overdue = self._overdue(weights, left)
        signs = np.sign(weights.data * self.so_far[weights.indices])
        has_both_signs = np.minimum.reduceat(signs, starts) * np.maximum.reduceat(signs, starts) < 0
        return replace(
            self,
            so_far=weights @ self.so_far,
            seen=np.maximum.reduceat(self.seen[weights.indices], starts) - overdue,
            left=left + overdue,
            has_gap=np.logical_or.reduceat(self.has_gap[weights.indices], starts),
            is_net=(abs(weights) @ self.is_net.astype(float) > 0) | has_both_signs,
            last_total=weights @ self.last_total,
            target=weights @ self.target,
            has_target=has_target,
            cautions={row: note for row, note in cautions.items() if note},
            is_cost=(cost_counts > 0) & (abs(weights) @ (~is_cost).astype(float) == 0),
            is_profit=(cost_counts < 0) & (income_counts > 0),
            has_sides=costs is not None,
        )

    def _overdue(self, weights: "sparse.csr_array", left: Floats) -> Floats:
        """Return what each sum's late parts have yet to report, in periods. Its other parts have ``left`` to come.

        A part that is a month late, and brings a fifth of the sum, makes a fifth of a month.
        """
        starts = weights.indptr[:-1]
        # Each is (member of a sum,), with one sum's members after another's.
        lateness = self.left[weights.indices] - np.repeat(left, np.diff(weights.indptr))
        sizes = np.abs(weights.data * np.nan_to_num(self.average)[weights.indices])
        return np.add.reduceat(sizes * lateness, starts) / np.maximum(np.add.reduceat(sizes, starts), TINY)

    def against(self, amount: Amount) -> Self:
        """Return the same rows, of which only the first has a target: this amount."""
        is_first = np.arange(len(self.so_far)) == 0
        has_target = is_first & (self.span.name == OPEN_SEASON)
        return replace(self, aim=amount, target=np.where(has_target, amount.value, 0), has_target=has_target)

    def with_targets(self, by_row: dict[int, float]) -> Self:
        """Return the same rows, some of which have these targets of their own."""
        target = self.target.copy()
        target[list(by_row)] = list(by_row.values())
        has_target = self.has_target | np.isin(np.arange(len(target)), list(by_row))
        cautions = {row: note for row, note in self.cautions.items() if row not in by_row}
        return replace(self, target=target, has_target=has_target, cautions=cautions)

    def _is_idle(self, row: int) -> bool:
        """Return whether a part has brought nothing and has no budget, so that it needs none."""
        return bool(self.seen[row] and not self.so_far[row] and not self.has_target[row])

    def _caution_of(self, members: np.ndarray, names: Sequence[str] | pd.Index, has_target: bool) -> Note | None:
        """Return the caution about a sum's target that follows from its members', if any."""
        faulty = [member for member in members.tolist() if member in self.cautions and not self._is_idle(member)]
        if not faulty or self.aim is None or isinstance(self.aim, Amount):
            return None
        if len(members) == 1:
            return self.cautions[faulty[0]]
        unknown = [member for member in faulty if np.isnan(self.target[member])]
        if not unknown and has_target:
            named = wording.some_of([names[member] for member in faulty])
            text = f"{self.aim.name!r} has blanks for {named}, which count as zero."
            return Note(NoteKind.TARGET_HAS_BLANKS, text, parts=[str(names[member]) for member in faulty])
        first = (unknown or faulty)[0]
        if len(unknown or faulty) == len(members):
            return self.cautions[first]
        return self.cautions[first].prefixed(
            f"This sum has no target, since {names[first]!r} has none. ", str(names[first])
        )


def actuals_of(ledger: Ledger, span: Span, aim: Target | None) -> Actuals:
    """Return what is known of a span for each of a ledger's series."""
    series = ledger.template
    stretch = ledger.stretch(span.first, span.after)
    before = earlier(series, span)
    assert before is not None
    budgets = _targets(ledger, span, stretch, aim)
    # What is amiss with the target is said once, of the open season.
    amiss = [row for row, each in enumerate(budgets) if each.cover is not Cover.WHOLE and span.name == OPEN_SEASON]
    target = np.array([each.total for each in budgets] or np.zeros(len(ledger)))
    has_target = np.array([each.cover is not Cover.NONE for each in budgets] or np.zeros(len(ledger), bool))
    is_running = stretch.slots == len(series.values)
    return Actuals(
        span=span,
        # In the order in which a Series adds them up, for the same last bit.
        so_far=net_sum(np.c_[np.where(is_running, 0, stretch.amounts), ledger.running * is_running.any()]),
        seen=stretch.seen.sum(axis=1),
        left=(stretch.counts * (1 - stretch.seen)).sum(axis=1),
        has_gap=(stretch.is_open & (stretch.slots < series.n_past * series.period)).any(axis=1),
        is_net=(stretch.amounts > 0).any(axis=1) & (stretch.amounts < 0).any(axis=1),
        last_label=before.label,
        last_total=_totals(ledger, before),
        last_length=float(ledger.exists(before.after)[before.first :].sum()),
        aim=aim,
        target=target,
        has_target=has_target,
        cautions={row: _caution(series, span, aim, budgets[row]) for row in amiss},
        is_cost=np.zeros(len(ledger), bool),
        is_profit=np.zeros(len(ledger), bool),
    )


def actuals_of_parts(panel: Related, span: Span, aim: Target | None) -> Actuals:
    """Return what is known of a span for each of a panel's series. That is worked out where their values lie."""
    work = partial(_actuals_of_block, panel.template, span, aim)
    pieces = over_blocks(work, panel.values, panel.running, panel.budgets)
    positions = positions_in_blocks(panel.values)
    by_series = [name for name, value in vars(pieces[0]).items() if isinstance(value, np.ndarray)]
    arrays: dict = {name: in_panel_order([getattr(each, name) for each in pieces], positions) for name in by_series}
    pairs = zip(pieces, positions, strict=True)
    cautions = {int(own[row]): note for piece, own in pairs for row, note in piece.cautions.items()}
    return replace(pieces[0], cautions=cautions, **arrays)


def _actuals_of_block(
    template: Series, span: Span, aim: Target | None, values: Floats, running: Floats, budgets: Floats | None
) -> Actuals:
    amount, share = running.T
    return actuals_of(Ledger(template, values, amount, share, budgets), span, aim)


def _totals(ledger: Ledger, span: Span) -> Floats:
    """Return each series' total in a past span, or NaN. A series may begin within it, but the records must not."""
    stretch = ledger.stretch(span.first, span.after)
    slots = stretch.slots[ledger.exists(span.after)[span.first :]]
    observed = ledger.template.observed
    if not (span.is_on_record and len(slots) and len(observed) and observed[0] <= slots[0]):
        return np.full(len(ledger), np.nan)
    return np.where(stretch.is_open.any(axis=1), np.nan, stretch.amounts.sum(axis=1))


def _targets(ledger: Ledger, span: Span, stretch: Stretch, aim: Target | None) -> list[Budget]:
    """Return each series' target for a span, or an empty list if there is none."""
    if isinstance(aim, Column) and aim.is_total:
        return season_totals(ledger, span)
    if isinstance(aim, Column):
        return budgets_over(ledger, span, stretch)
    if isinstance(aim, Amount) and span.name == OPEN_SEASON:
        return [Budget(aim.value, Cover.WHOLE)] * len(ledger)
    if not isinstance(aim, Earlier):
        return []
    before = earlier(ledger.template, span, aim.noun)
    if before is None and span.name == OPEN_SEASON:
        text = f"A {span.noun}'s total cannot be set against last {aim.noun}'s."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=Remedy("Use {}.", Option("target", f"last {span.noun}")))
    totals = np.full(len(ledger), np.nan) if before is None else _totals(ledger, before) * (1 + aim.growth)
    return [Budget(total, Cover.SHORT if np.isnan(total) else Cover.WHOLE) for total in totals.tolist()]


def _caution(series: Series, span: Span, aim: Target | None, budget: Budget) -> Note:
    assert isinstance(aim, Earlier | Column)
    if isinstance(aim, Earlier):
        remedy = Remedy("Give a number or, if gaps mean zero, {}.", Option("missing", "zero"))
        return Note(NoteKind.NO_TARGET, f"Last {aim.noun}'s total is not wholly on record.", remedy, target=aim.name)
    if aim.is_total:
        return Note(NoteKind.NO_TARGET, f"No {aim.name!r} is given for it.", target=aim.name)
    if budget.cover is Cover.NONE:
        text = f"{aim.name!r} has no figures for {span.label}. Add them to compare with it."
        return Note(NoteKind.NO_TARGET, text, target=aim.name, season=span.label)
    (period,) = series.labels([budget.slot])
    if budget.cover is Cover.BLANKS:
        text = f"{aim.name!r} has blanks in {span.label}, the first in {period}. They count as zero."
        return Note(NoteKind.TARGET_HAS_BLANKS, text, target=aim.name, first_blank=period)
    text = (
        f"{aim.name!r} stops at {period}, short of the {span.noun}'s end. Add rows for the periods to come, with their "
        "amounts blank."
    )
    return Note(NoteKind.NO_TARGET, text, target=aim.name, stops_at=period)
