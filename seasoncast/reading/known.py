"""Amounts that are certain or likely, from a file or a frame: contracts, an order book, open deals."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.data.plans import Known
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.slots import slots_holding
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import notes_naming
from seasoncast.reading.side_tables import SideTable
from seasoncast.reading.spellings.targets import number_in
from seasoncast.reading.spellings.words import names_total

FORM = "Give it the columns date and amount, and if need be name, chance, low, high and kind."
HEADINGS = {
    "date": r"ds|day|month|week|quarter|period|due|when|(?!created|opened|end)(\w+[ _])*date|expected[ _]close",
    "end": r"end([ _]date)?|until",
    "amount": r"y|(\w+[ _])?(amount|value)",
    "low": r"low|min(imum)?|least",
    "high": r"high|max(imum)?|most",
    "chance": r"(win[ _])?(chance|probability|likelihood|confidence|certainty)( ?\(?%\)?)?",
    "stage": r"(deal[ _]|sales[ _])?stage",
    "status": r"(\w+[ _])?status|state",
    "kind": r"kind|mode|effect|counts[ _]as",
    "name": r"name|description|item|(deal|opportunity|contract|order)([ _](name|id))?",
}
RECURRING = re.compile(r"monthly|weekly|quarterly|annual|yearly|recurring", re.IGNORECASE)
NEGATION = re.compile(r"\b(not?|non|un)", re.IGNORECASE)
ADDS = re.compile(r"adds?|added|additional|extra|on top|new", re.IGNORECASE)
IS_FLOOR = re.compile(r"floor|within|at least|included", re.IGNORECASE)
LOST = r"lost|cancel|dead|declined"
# The chance of a deal at each stage, where no column gives one. These are round figures in the usual order of a sale.
STAGES = {
    LOST: 0.0,
    r"\bwon\b|signed|booked|confirmed": 1.0,
    r"contract|commit|verbal": 0.9,
    r"negotiat|review": 0.7,
    r"propos|quot|offer": 0.5,
    r"demo|presentation|evaluat|analysis|discovery": 0.3,
    r"qualif": 0.2,
    r"prospect|lead": 0.1,
}
# Each is a variable of the model, with thousands of draws. Beyond this, a period's certain amounts are added up.
MOST_A_SERIES = 300


class KnownAfter(NamedTuple):
    """Today's known amounts, for an earlier forecast. Those that have come in since would be hindsight."""

    source: object
    over_by: int  # as in `KnownRows`


class KnownRows(NamedTuple):
    """The user's known amounts, not yet on a calendar."""

    by_series: dict[int, list[tuple[int, Known]]]  # each with its time, as `Times.at` has it
    notes: tuple[Note, ...] = ()
    over_by: int = 0  # the data's latest time. What is dated by then has come in already, or is overdue

    def of_series(self, index: int, series: Series) -> tuple[Known, ...]:
        """Return one series' amounts that are still to come, in their slots."""
        rows = self.by_series.get(index)
        if not rows:
            return ()
        at = np.array([time for time, _ in rows])
        slots = slots_holding(series.calendar, at)
        to_come = self._are_to_come(series, at, slots)
        return _few_enough([rows[place][1]._replace(slot=int(slots[place])) for place in np.flatnonzero(to_come)])

    def _are_to_come(self, series: Series, at: Ints, slots: Ints) -> Mask:
        return (at > self.over_by) & (slots >= len(series.values))

    def notes_for(self, series: Series) -> list[Note]:
        """Return how the amounts are taken, and which of them do not count towards a series' open season."""
        rows = [row for own in self.by_series.values() for row in own]
        if not rows:
            return list(self.notes)
        at = np.array([time for time, _ in rows])
        slots = slots_holding(series.calendar, at)
        to_come = self._are_to_come(series, at, slots)
        is_later = slots // series.period > series.n_past
        is_floor = np.array([each.is_floor for _, each in rows])
        counted = {
            "on top of what history implies": to_come & ~is_later & ~is_floor,
            "as a floor within what history implies": to_come & ~is_later & is_floor,
            f"after {series.season}": is_later,
        }
        said = [f"{own.sum():,} {words}" for words, own in counted.items() if own.any()]
        notes = [Note(NoteKind.KNOWN_AMOUNTS, f"Known amounts: {wording.listed(said)}.")] if said else []
        past = [each.name for (_, each), is_ahead in zip(rows, to_come, strict=True) if not is_ahead]
        text = "Left out of the known amounts, being dated within the data: {}."
        return [*notes, *notes_naming(NoteKind.LEFT_OUT if said else NoteKind.SUSPECT, text, past), *self.notes]


def read_known(records: Records, options: ReadOptions, over_by: int) -> KnownRows:
    """Return the user's known amounts, each matched with one of the records' series."""
    if options.known is None:
        return KnownRows({})
    source, over_by = options.known if isinstance(options.known, KnownAfter) else (options.known, over_by)
    try:
        return _rows(SideTable.of(source, FORM), records, options)._replace(over_by=over_by)
    except InputError as error:
        raise InputError(error.note.prefixed("In the known amounts: ")) from None


def _rows(table: SideTable, records: Records, options: ReadOptions) -> KnownRows:
    keys = list(table.key_columns(records.by).values())
    columns = table.columns_for(HEADINGS, besides=keys)
    if records.name in table.frame and records.name not in keys:  # it is headed as the data's amounts are
        columns["amount"] = columns["amount"] or records.name
    if columns["date"] is None:
        raise table.lacks("dates", FORM)
    if not (columns["amount"] or (columns["low"] and columns["high"])):
        raise table.lacks("amounts", FORM)
    if columns["end"] or RECURRING.match(columns["amount"] or ""):
        heading = columns["end"] or columns["amount"]
        text = f"The column {heading!r} tells of amounts that come again. Give each payment a row."
        raise InputError(text, kind=NoteKind.AMBIGUOUS)
    table = table.as_picked(records, options, besides=list(columns.values()))
    is_undated = np.array([text is None for text in table.texts(columns["date"])], bool)
    table = table.take(~(is_undated & table.frame.map(names_total).any(axis=1).to_numpy(bool)))
    if table.frame.empty:
        return KnownRows({}, (Note(NoteKind.SUSPECT, "The table of known amounts has no rows for these series."),))

    chances, notes = _chances(table, columns)
    table = table.take(chances > 0)
    chances = chances[chances > 0]
    if table.frame.empty:
        return KnownRows({}, (Note(NoteKind.SUSPECT, "None of the known amounts has any chance."),))
    times = table.times(columns["date"], options, is_dated=records.times.unit != "number")
    # An amount that is dated by its month may come as late as that month's end.
    at = times.at if times.unit in (None, "number") else times.ends - 1
    ranges = _ranges(table, columns, options)
    are_floors = _are_floors(table, columns)
    names = [name or f"row {row}" for name, row in zip(table.texts(columns["name"]), table.frame.index, strict=True)]

    by_series = defaultdict(list)
    for place, series in enumerate(table.series_of_rows(records.keys)):
        if len(series) != 1:
            problem = f"names {len(series):,} series, not one. Say whose it is, under {wording.listed(records.by)}"
            raise table.bad_row(place, "series", problem)
        (index,) = series.tolist()
        amount, low, high = ranges[place].tolist()
        known = Known(names[place], 0, amount, low, high, float(chances[place]), bool(are_floors[place]))
        is_turned = records.ids is not None and records.ids[index] in records.turned
        by_series[index].append((int(at[place]), known.negated() if is_turned else known))
    unused = [name for name in table.frame if name not in (*columns.values(), *keys)]
    notes += notes_naming(NoteKind.LEFT_OUT, "In the known amounts, these columns are not used: {}.", unused)
    return KnownRows(dict(by_series), tuple(notes))


def _chances(table: SideTable, columns: dict[str, str | None]) -> tuple[Floats, list[Note]]:
    """Return each row's chance: as it is given, or else by its stage, or else 1."""
    texts = table.texts(columns["chance"])
    numbers = [number_in(text.rstrip("% ")) if text else np.nan for text in texts]
    chances = np.array([-1 if number is None else number for number in numbers], float)
    is_percent = np.array([str(text).endswith("%") for text in texts])
    if "%" in str(columns["chance"]) or (chances[~is_percent] > 1).any():
        is_percent[:] = True
    chances[is_percent] /= 100
    for place in np.flatnonzero((chances < 0) | (chances > 1)).tolist():
        raise table.bad_row(place, "chance", f"has the chance {texts[place]!r}. Write it like 60% or 0.6")

    assumed = {}
    for place, stage in enumerate(table.texts(columns["stage"] or columns["status"])):
        if stage and (np.isnan(chances[place]) or re.search(LOST, stage, re.IGNORECASE)):
            usual = next((each for words, each in STAGES.items() if re.search(words, stage, re.IGNORECASE)), None)
            if usual is None or NEGATION.search(stage):
                raise table.bad_row(place, "stage", f"has the stage {stage!r}. Give its chance in a column 'chance'")
            chances[place] = assumed[stage] = usual
    listed = wording.listed([f"{stage} {chance:.0%}" for stage, chance in assumed.items()]) if assumed else ""
    text = f"The stages are taken to have these chances: {listed}. A column 'chance' gives your own."
    return np.nan_to_num(chances, nan=1), [Note(NoteKind.KNOWN_AMOUNTS, text, chances=assumed)] if assumed else []


def _ranges(table: SideTable, columns: dict[str, str | None], options: ReadOptions) -> Floats:
    """Return each row's amount, and the two ends of its range: (row, 3)."""
    amount, low, high = (table.amounts(columns[role], options) for role in ("amount", "low", "high"))
    amount = np.where(np.isnan(amount), (low + high) / 2, amount)
    for place in np.flatnonzero(np.isnan(amount)).tolist():
        raise table.bad_row(place, "amount", "has no amount. Give one, or both a low and a high")
    low, high = np.sort([np.where(np.isnan(end), amount, end) for end in (low, high)], axis=0)
    for place in np.flatnonzero((amount < low) | (amount > high)).tolist():
        raise table.bad_row(place, "amount", "has an amount outside its own range. Correct it")
    for place in np.flatnonzero(low * high < 0).tolist():
        raise table.bad_row(place, "amount", "has a range on both sides of zero. Give each side a row, with its chance")
    return np.c_[amount, low, high]


def _are_floors(table: SideTable, columns: dict[str, str | None]) -> Mask:
    """Return which rows are floors. Deals with a stage are, unless they say not: history was made of such deals."""
    are_floors = np.full(len(table.frame), columns["stage"] is not None)
    for place, kind in enumerate(table.texts(columns["kind"])):
        if kind and not (ADDS.fullmatch(kind) or IS_FLOOR.fullmatch(kind)):
            raise table.bad_row(place, "kind", f"has {kind!r} under {columns['kind']}. Write add or floor")
        if kind:
            are_floors[place] = bool(IS_FLOOR.fullmatch(kind))
    return are_floors


def _few_enough(known: list[Known]) -> tuple[Known, ...]:
    """Return one series' amounts, with each period's certain ones added up if there would be too many."""
    if len(known) <= MOST_A_SERIES:
        return tuple(known)
    uncertain = [each for each in known if each.chance < 1 or each.low < each.high]
    if len(uncertain) > MOST_A_SERIES:
        text = f"A series may have {MOST_A_SERIES} uncertain known amounts, not {len(uncertain):,}."
        raise InputError(f"{text} Add up the small ones, each times its chance.", kind=NoteKind.PAST_LIMIT)
    sums: dict[tuple[int, bool, bool], float] = defaultdict(float)
    for each in known:
        if each.chance == 1 and each.low == each.high:
            sums[each.slot, each.is_floor, each.amount < 0] += each.amount
    certain = [
        Known("certain", slot, total, total, total, 1.0, is_floor) for (slot, is_floor, _), total in sums.items()
    ]
    return (*certain, *uncertain)
