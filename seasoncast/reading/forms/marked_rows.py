"""Columns that say whether a row counts, or with which sign. Each is used, asked about or noted, never passed over."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import BLANK, key_text
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.names import matching
from seasoncast.reading.records.record import Rows
from seasoncast.reading.refusals import WAY_THROUGH, NoSuchSeriesError, notes_naming, use
from seasoncast.reading.spellings import marks
from seasoncast.reading.spellings.marks import Status, in_words, sign_of, status_of
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.spellings.words import ACTUAL, PLAN
from seasoncast.reading.tables.columns import column_in, columns_of, distinct_cells
from seasoncast.reading.tables.table import HEAD_ROWS
from seasoncast.remedies import ANY, Option, Remedy

# A column with more different values holds names or remarks.
MOST_MARKS = 20
# In DATEV's entries, which have this column, either side may be the one that the account grows on.
CONTRA_ACCOUNT = "gegenkonto"


class Marks(NamedTuple):
    """A column's few different values in the rows that count."""

    heading: str
    rows_with: dict[str, Mask]  # (row,) for each value

    def rows(self, values: list[str]) -> Mask:
        """Return the rows that have any of some values."""
        return np.any([self.rows_with[value] for value in values], axis=0)

    @property
    def is_own_status(self) -> bool:
        """Whether the heading says that it is the status of the amounts themselves."""
        return marks.OWN_STATUS_HEADING.fullmatch(in_words(self.heading)) is not None

    def choice(self, *values: str) -> Option:
        """Return the option that counts the rows with some values."""
        return Option("where", {self.heading: list(values)})


def chosen_rows(rows: Rows, options: ReadOptions) -> Rows:
    """Recognise the rows that the user says count, and leave out the others."""
    counting: dict[str, list[object]] = defaultdict(list)
    for wanted, named in (options.where or {}).items():
        counting[column_in(rows.table, wanted)] += named
    for name, values in counting.items():
        cells, codes = distinct_cells(rows.table.frame[name])
        matches = {value: matching(value, cells) for value in values}
        counts = np.any(list(matches.values()), axis=0)[codes] if matches else ~rows.kept
        if not (counts & rows.kept).any():
            present = map(key_text, rows.table.frame[name][rows.kept].unique())
            raise NoSuchSeriesError(unknown(name, ", ".join(map(str, values)), present, WAY_THROUGH).note)
        absent = [value for value, is_match in matches.items() if not is_match.any()]
        rows = rows.noting(*notes_naming(NoteKind.SUSPECT, "No row has {}, though it is named as counting.", absent))
        rows = _without(rows, name, rows.kept & ~counts)
    return rows


def _without(rows: Rows, name: str, left_out: Mask, remedy: Remedy | None = None) -> Rows:
    """Return the rows with some left out for what a column says of them."""
    if not left_out.any():
        return rows
    values = [key_text(value) for value in rows.table.frame[name][left_out].unique()]
    text = f"Left out {wording.count(int(left_out.sum()), 'row')} in which {name!r} is {wording.some_of(values)}."
    note = Note(NoteKind.LEFT_OUT, text, remedy, column=name, count=int(left_out.sum()))
    return rows.marking(left_out, f"its {name!r} does not count").noting(note)


def unsettled(rows: Rows, options: ReadOptions) -> list[str]:
    """Return the unused columns that the user has said nothing of."""
    named = {column_in(rows.table, name) for name in options.where or ()} | set(rows.table.naming)
    of_costs = {str(name).casefold() for name in options.costs or ()}
    return [name for name in rows.others if name not in named and name.casefold() not in of_costs]


def _marks_in(rows: Rows, options: ReadOptions) -> Iterator[Marks]:
    """Yield each unsettled column that parts the rows into a few kinds, unless ``only`` has picked from those."""
    counts = rows.kept & ~np.isnan(rows.values)
    for name in unsettled(rows, options):
        if rows.others[name].iloc[:HEAD_ROWS].nunique() > MOST_MARKS:
            continue
        cells, codes = distinct_cells(rows.others[name])
        present = np.flatnonzero(np.bincount(codes[counts]))
        is_picked = any(matching(wanted, cells).any() for wanted in options.only or () if wanted != ANY)
        if 1 < len(present) <= MOST_MARKS and not is_picked:
            texts = np.array([key_text(cell).strip() for cell in cells], object)
            yield Marks(name, {text: counts & (texts == text)[codes] for text in texts[present]})


def _has_repeats(rows: Rows) -> bool:
    return pd.Index(rows.times.at[rows.longest & rows.kept]).has_duplicates


def statuses(rows: Rows, options: ReadOptions) -> Rows:
    """Recognise a column of statuses. Failed payments and lost or open deals are left out, and any doubt is asked."""
    # The surest column goes first, since it may leave the others with nothing to ask.
    for column in sorted(_marks_in(rows, options), key=lambda each: not each.is_own_status):
        said = {value: status_of(in_words(value)) for value, own in column.rows_with.items() if (own & rows.kept).any()}
        actuals = [value for value in said if ACTUAL.fullmatch(value)]
        if actuals and all(PLAN.fullmatch(value) for value in said.keys() - actuals) and not _has_repeats(rows):
            rows = _only(rows, column, actuals)
        elif len(said) > 1 and _holds_statuses(in_words(column.heading), said):
            rows = _by_status(rows, column, said, options)
    return rows


def _holds_statuses(heading: str, said: dict[str, Status]) -> bool:
    """Return whether a column holds statuses: by its heading, as yes or no under one, or by most of its values."""
    is_flag = status_of(heading) is not Status.UNKNOWN and all(marks.YES_OR_NO.fullmatch(each.lower()) for each in said)
    known = [status for value, status in said.items() if status is not Status.UNKNOWN and value.count(" ") <= 1]
    are_telling = Status.NEVER in known or {Status.DONE, Status.OPEN} <= set(known)
    return bool(marks.STATUS_HEADING.search(heading)) or is_flag or (are_telling and len(known) >= len(said) / 2)


def _only(rows: Rows, column: Marks, counting: list[str], has_open_deals: bool = False) -> Rows:
    remedy = Remedy("{} counts them too.", column.choice(ANY))
    if has_open_deals:
        grid = rows.table.grid
        file = [grid.file_name + grid.file_ending] if grid.file_ending else []
        remedy += use("To count the open deals by their chances, give the same file as {}.", "known", *file)
    return _without(rows, column.heading, rows.kept & ~column.rows(counting), remedy)


def _by_status(rows: Rows, column: Marks, said: dict[str, Status], options: ReadOptions) -> Rows:
    """Return the rows that count by a column of statuses, or ask which do."""
    kinds = set(said.values())
    done = [value for value, status in said.items() if status is (Status.WON if Status.WON in kinds else Status.DONE)]
    if column.is_own_status and (Status.WON in kinds or kinds == {Status.DONE, Status.NEVER}):
        may_be_won = Status.WON in kinds and not kinds <= {Status.WON, Status.NEVER}
        return _only(rows, column, done, has_open_deals=may_be_won and options.known is None)
    found = f"{column.heading!r} marks the rows as {wording.some_of(list(said))}"
    # In a table of periods, a status tells how firm each figure is.
    is_in_doubt = Status.NEVER in kinds or rows.looks_like_log or (Status.OPEN in kinds and _has_repeats(rows))
    if kinds == {Status.DONE} or not is_in_doubt:
        return rows.noting(Note(NoteKind.LAYOUT, f"{found}, and all count.", column=column.heading))
    possible = [value for value, status in said.items() if status is not Status.NEVER]
    answers = dict.fromkeys(map(tuple, [done, possible] if done else [possible, *([each] for each in possible)]))
    offered = [{column.heading: list(each)} for each in answers if 0 < len(each) < len(said)]
    remedy = use("Say which count: {}.", "where", *offered, {column.heading: [ANY]})
    raise InputError(f"{found}.", kind=NoteKind.AMBIGUOUS, remedy=remedy, column=column.heading, values=list(said))


class SignMarks(NamedTuple):
    """What a column says of the amounts' signs."""

    minus: list[str]  # its values that mark an amount as taken away
    are_sure: bool  # whether they can be used without asking


def _sides_in(column: Marks) -> SignMarks | None:
    """Return the sides that a column marks, if it marks any."""
    heading = in_words(column.heading)
    words = {value: in_words(value) for value in column.rows_with}
    sign = {value: sign_of(text) for value, text in words.items()}
    is_headed = marks.SIGN_HEADING.search(heading) is not None
    is_of_cards = not is_headed and marks.CARD_HEADING.search(heading) is not None
    has_only_sides = set(sign.values()) == {1, -1} and not is_of_cards
    # Beside a refund, a payment is what came in.
    taken_away = [value for value, text in words.items() if marks.TAKEN_AWAY.fullmatch(text)]
    minus = taken_away or [value for value in words if sign[value] < 0]
    if not minus or not (has_only_sides or is_headed or taken_away):
        return None
    are_plain = is_headed or all(map(marks.PLAIN_SIGN.fullmatch, words.values()))
    return SignMarks(minus, are_sure=has_only_sides and are_plain)


def signs(rows: Rows, options: ReadOptions) -> Rows:
    """Recognise a sign that is kept in a column of its own, such as Dr or Cr, and give it to the amounts."""
    for column in _marks_in(rows, options):
        sides = _sides_in(column)
        if sides is None or _are_signed(rows, column.rows(sides.minus)):
            continue
        minus = sides.minus
        if sides.are_sure:
            return _with_signs(rows, column, minus)
        if rows.looks_like_log and not options.together:
            plus = [value for value in column.rows_with if value not in minus]
            text = f"{column.heading!r} marks some rows as {wording.some_of(minus)}, yet their amounts are positive."
            answers = (Option("costs", {column.heading: minus}), column.choice(*plus), column.choice(ANY))
            remedy = Remedy("Subtract them with {}, leave them out with {}, or add them in with {}.", *answers)
            raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=remedy, column=column.heading)
    return rows


def _are_signed(rows: Rows, is_minus: Mask) -> bool:
    """Return whether the amounts of either side are negative already."""
    return bool(rows.values[is_minus].sum() <= 0 or np.nansum(rows.values[rows.kept & ~is_minus]) < 0)


def _with_signs(rows: Rows, column: Marks, minus: list[str]) -> Rows:
    """Return the rows with those of some marks made negative. In a ledger, the greater side is the positive one."""
    values = np.where(column.rows(minus), -rows.values, rows.values)
    if CONTRA_ACCOUNT in " ".join(rows.others).lower() and np.nansum(values[rows.kept]) < 0:
        return _with_signs(rows, column, [value for value in column.rows_with if value not in minus])
    text = f"The amounts that {column.heading!r} marks as {wording.some_of(minus)} count as negative."
    remedy = Remedy("{} takes them as they stand.", column.choice(ANY))
    return replace(rows, values=values).noting(Note(NoteKind.FORMAT, text, remedy, column=column.heading))


def cautions_on_columns(rows: Rows, options: ReadOptions) -> Rows:
    """Recognise dates of cancellation, and several currencies in one series. The rows count, with a caution."""
    free = unsettled(rows, options)
    for name in columns_of(rows.others[list(filter(marks.REVERSED.search, free))], is_plainly_dated):
        remedy = use(
            "Leave them out with {}, or add a negative row for each, with that date.", "where", {name: [BLANK]}
        )
        rows = rows.noting(Note(NoteKind.SUSPECT, f"Rows with a {name!r} count in full.", remedy, column=name))
    for name in filter(marks.CURRENCY_HEADING.fullmatch, free):
        if rows.others[name][rows.kept].groupby(rows.codes[rows.kept]).nunique().max() > 1:
            text = f"{name!r} has several values, and the amounts are added up as if they were in one currency."
            remedy = use("If they are not, keep them apart with {}.", "by", [*rows.by, name])
            rows = rows.noting(Note(NoteKind.SUSPECT, text, remedy, column=name))
    return rows
