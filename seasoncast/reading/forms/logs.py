"""Tell a log of transactions from a table of periods, and find the rows that fit neither."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import groups_of, key_text
from seasoncast.data.units import DAYS_PER_YEAR, SECONDS_PER_DAY, SECONDS_PER_MINUTE, to_months
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import looks_like_clock_change
from seasoncast.reading.periods.slots import MONTHLY, measure_spacing, with_last_date_in_step, without_repeats
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import layout_error, note_at, use
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.words import ACTUAL, PLAN, names_total, side_of
from seasoncast.reading.tables.columns import is_mostly
from seasoncast.remedies import Jointly, Option, Remedy

# This many rows show a log's nature, however long it is.
LOG_SAMPLE = 200_000
# Times repeat by design, not by a slip, if more rows than both of these repeat an earlier one's.
FEW_REPEATS = 2
FEW_REPEATS_SHARE = 0.2
# Fewer times have one gap at most, which cannot be irregular.
FEWEST_TIMES = 3
# Dates are about a month apart if this share of at least so many gaps lie within these days.
MONTHLY_GAP_DAYS = (21, 42)
MONTHLY_GAP_SHARE = 0.8
FEWEST_MONTHLY_GAPS = 4

# A column that splits each period has about as many categories as a period has rows. An id has far more.
MOST_CATEGORIES_PER_ROW_OF_PERIOD = 2
# Several columns split the periods only if this share of their combinations is there. A log has few of its.
FILLED = 0.8
MOST_CATEGORIES_JUDGED = 2000

SECONDS_PER_YEAR = DAYS_PER_YEAR * SECONDS_PER_DAY
# A row whose year is mistyped is at least this far from the rows beside it.
FAR = 250 * SECONDS_PER_DAY
# With its year put right, it lies this near its neighbours.
NEAR = 10 * SECONDS_PER_DAY
# A file is in order if no more than this share of its steps go the other way.
OUT_OF_ORDER = 0.1
# More such rows than this are the file's own order, and not slips.
MOST_SLIPS = 5
LONGEST_RUN = 3
FEWEST_ROWS = 10


def skipped_hour(records: Records, options: ReadOptions) -> Records | None:
    """Recognise rows that stand, with no amount, for an hour that the clocks skipped, and leave them out."""
    at = records.times.at
    is_blank = np.isnan(records.values)
    if records.times.unit or not (at[is_blank] % SECONDS_PER_DAY).any():
        return None
    step_minutes = int(np.gcd.reduce(at % SECONDS_PER_DAY)) // SECONDS_PER_MINUTE
    times = np.unique(at[is_blank])
    times = times[looks_like_clock_change(times.astype("M8[s]"), step_minutes) & ~np.isin(times, at[~is_blank])]
    skipped = np.isin(at, times)
    return records.leaving_out(skipped, "an hour that the clocks skipped") if 0 < skipped.sum() < len(at) else None


def _has_many_repeats(ordered: Ints) -> bool:
    """Return whether some sorted times repeat by design."""
    sample = ordered[:LOG_SAMPLE]
    return len(sample) - len(without_repeats(sample)) > max(FEW_REPEATS, FEW_REPEATS_SHARE * len(sample))


def split_periods(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a row for each category in each period. Ask what to do, or query a sum that the names speak against."""
    if not (options.repeats == "sum" or (options.repeats is None and _has_many_repeats(records.longest_times))):
        return None
    columns = _splitting_columns(records)
    reason = why_not_added(records.others[columns])
    if options.repeats == "sum" and reason:
        return records.noting(Note(NoteKind.SUSPECT, f"The rows are added up as asked, but {reason}.", columns=columns))
    if options.repeats == "sum" or not columns:
        return None
    keys = [*(name for name in records.by if name != ID_COLUMN or records.section_totals is None), *columns]  # not ours
    by = Option("by", keys if len(keys) > 1 else keys[0])
    if options.costs:  # the sides are told apart by their column, and the rest can then be added up
        sides = [name for name in map(str, options.costs) if name.lower() not in map(str.lower, records.by)]
        remedy = Remedy(
            "Tell the lines apart with {}, or add up each side's: {}.",
            Option("by", keys),
            Jointly(Option("by", [*records.by, *sides]), Option("repeats", "sum")),
        )
    elif reason:
        remedy = Remedy("Forecast them apart with {}. They cannot be added up, since {}.", by, reason)
    else:
        remedy = Remedy("Forecast them apart with {}, or add them up with {}.", by, Option("repeats", "sum"))
    text = f"Each period has a row for each {wording.listed(list(map(repr, columns)))}."
    raise layout_error(NoteKind.AMBIGUOUS, text, remedy, columns=columns)


def why_not_added(keys: pd.DataFrame, *, has_totals_left: bool = True) -> str | None:
    """Return the first thing, if any, that speaks against adding up the rows that have these keys."""
    for _, column in keys.items():
        names = [key_text(name) for name in column.unique()[:MOST_CATEGORIES_JUDGED]]
        totals = [name for name in names if has_totals_left and names_total(name)]
        if totals and len(totals) < len(names):
            return f"{totals[0]!r} may be a total of others"
        actuals, plans = (list(filter(word.search, names)) for word in (ACTUAL, PLAN))
        if actuals and plans:
            return f"{actuals[0]!r} and {plans[0]!r} are two views of one amount"
        incomes, costs = ([name for name in names if side_of(name, of_a_firm=False) == side] for side in (1, -1))
        if incomes and costs:
            return f"{incomes[0]!r} looks like income and {costs[0]!r} like a cost"
    return None


def _splitting_columns(records: Records) -> list[str]:
    """Return one column, or else several, that with the time tell apart the rows of the longest series."""
    rows = np.flatnonzero(records.longest)[:LOG_SAMPLE]
    others = records.others.iloc[rows]
    times, distinct = pd.factorize(records.times.at[rows])
    rows_per_period = len(rows) / max(len(distinct), 1)

    def count(columns: list[str], with_time: bool = False) -> int:
        groups = groups_of(others, columns)
        return len(pd.unique(groups * len(distinct) + times if with_time else groups))

    categories = [name for name in others if 1 < count([name]) <= MOST_CATEGORIES_PER_ROW_OF_PERIOD * rows_per_period]
    for name in categories:
        if count([name], with_time=True) == len(rows):
            return [name]
    chosen: list[str] = []
    for name in categories:
        if count([*chosen, name]) > count(chosen) and not is_mostly(others[name], is_amount):
            chosen.append(name)
    is_split = chosen and count(chosen, with_time=True) == len(rows) >= FILLED * count(chosen) * len(distinct)
    return chosen if is_split else []


def transactions(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a log: its dates are irregular, or it has several rows a day and not the same number on each."""
    if records.times.unit or records.times.fiscal:
        return None
    sample = with_last_date_in_step(records.longest_times[:LOG_SAMPLE], records.times.heading)
    distinct, rows_per_time = np.unique(sample, return_counts=True)
    if len(distinct) < FEWEST_TIMES:
        return None
    try:
        spacing = measure_spacing(distinct)
    except InputError:  # yearly rows, which are refused when their series is read
        return None
    if spacing in (None, MONTHLY) and options.every is None and options.repeats is None:
        _refuse_near_months(distinct)
    is_busy = options.repeats is None and _has_many_repeats(sample) and rows_per_time.min() < rows_per_time.max()
    return replace(records, is_log=True) if spacing is None or (is_busy and spacing.unit in ("day", "minute")) else None


def _refuse_near_months(distinct: Ints) -> None:
    """Refuse the periods of some unknown calendar. Summed by their dates, they would leave some months at zero."""
    gaps = np.diff(distinct) / SECONDS_PER_DAY
    shortest, longest = MONTHLY_GAP_DAYS
    months = without_repeats(to_months(distinct.astype("M8[s]")))
    are_near_months = np.mean((gaps >= shortest) & (gaps <= longest)) >= MONTHLY_GAP_SHARE
    some_share_and_some_lack = len(months) < len(distinct) and len(months) <= np.ptp(months)
    if len(gaps) >= FEWEST_MONTHLY_GAPS and are_near_months and some_share_and_some_lack:
        text = "The dates are about a month apart, but are neither months nor periods of whole weeks."
        advice = "Name each row's month in place of its date or, if the rows are single payments, add {}."
        raise InputError(text, kind=NoteKind.IRREGULAR_DATES, remedy=use(advice, "every", "month"))


def mistyped_years(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a row that is a year or more from those on both sides of it, in a file that is in order."""
    at = records.times.at
    if records.times.unit == "number" or len(at) < FEWEST_ROWS:
        return None
    slips = _slips(at, np.zeros_like(records.codes) if records.is_log else records.codes)
    if not slips:
        return None

    others = np.delete(at, slips)
    faults = dict(records.faults)
    notes = []
    for row in slips:
        before = next(each for each in range(row, -1, -1) if each not in slips)
        date, neighbour = at[[row, before]].astype("M8[s]").astype("M8[D]").astype(str).tolist()
        text = f"{date} stands beside {neighbour}, so its year may be mistyped."
        is_late = at[row] > others.max()
        # In a log, one that lies among the other dates may be a late entry.
        if (is_late and options.as_of is not None) or (records.is_log and others.min() <= at[row] and not is_late):
            notes.append(note_at(records.rows[row], NoteKind.SUSPECT, f"{text} It is read as it stands.", date=date))
            continue
        text += " Correct it or, if it is right, put the rows in order."
        fault = note_at(records.rows[row], NoteKind.IRREGULAR_DATES, text, date=date)
        if records.is_log:
            raise InputError(fault)
        faults.setdefault(int(records.codes[row]), fault)
    return replace(records, faults=faults).noting(*notes[:1])


def _slips(at: Ints, codes: Ints) -> list[int]:
    """Return the positions of short runs of rows that leap away from their series' others, and back."""
    steps = np.diff(at) * (codes[1:] == codes[:-1])
    leaps = np.flatnonzero(np.abs(steps) > FAR)
    if not 1 < len(leaps) <= 2 * MOST_SLIPS:
        return []
    ordinary = np.delete(steps, leaps)
    if min((ordinary > 0).sum(), (ordinary < 0).sum()) > OUT_OF_ORDER * np.count_nonzero(ordinary):
        return []

    slips: list[int] = []
    for away, back in pairwise(leaps.tolist()):
        earlier, later = sorted([at[away], at[back + 1]])
        years = round((at[back] - (earlier + later) / 2) / SECONDS_PER_YEAR)
        fits_between = earlier - NEAR <= at[back] - years * SECONDS_PER_YEAR <= later + NEAR
        if back - away <= LONGEST_RUN and later - earlier < FAR and years and fits_between and away not in slips:
            slips += range(away + 1, back + 1)
    return slips
