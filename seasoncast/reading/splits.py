"""Columns that give each period several rows, such as one for each region. Not all such rows can be added up."""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import groups_of, key_text
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.spellings.accounts import ACTUAL, PLAN, side_of
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.words import names_total
from seasoncast.reading.tables.columns import is_mostly
from seasoncast.reading.transactions import SAMPLE_ROWS

# A column that splits each period has about as many categories as a period has rows. An id has far more.
MOST_CATEGORIES_PER_ROW_OF_PERIOD = 2
# Several columns split the periods only if this share of their combinations is there. A log has few of its.
FILLED = 0.8
MOST_CATEGORIES_JUDGED = 2000


def refuse_split_periods(records: Records, position: int) -> None:
    """Refuse times that repeat because some columns give each period a row for each category."""
    columns = _splitting_columns(records, position)
    if not columns:
        return
    own = [name for name in records.by if name != ID_COLUMN or records.section_totals is None]  # or else it is ours
    flags = " ".join(f"--by {name!r}" for name in (*own, *columns))
    reason = next(filter(None, (why_not_added(records.others[name]) for name in columns)), None)
    remedy = f". They cannot be added up, since {reason}." if reason else ", or add them up with --repeats sum."
    keys = wording.listed(list(map(repr, columns)))
    raise LayoutError(f"Each period has a row for each {keys}. Forecast them apart with {flags}{remedy}")


def notes_on_sums(records: Records, position: int) -> list[Note]:
    """The user has asked to add up each period's rows. Say so if their names speak against that."""
    reasons = (why_not_added(records.others[name]) for name in _splitting_columns(records, position))
    return [Note(NoteKind.SUSPECT, f"The rows are added up as asked, but {reason}.") for reason in reasons if reason][
        :1
    ]


def why_not_added(names: pd.Series, *, has_totals_left: bool = True) -> str | None:
    """What speaks against adding up the rows that have some names."""
    distinct = [key_text(name) for name in names.unique()[:MOST_CATEGORIES_JUDGED]]
    totals = [name for name in distinct if has_totals_left and names_total(name)]
    if totals and len(totals) < len(distinct):
        return f"{totals[0]!r} may be a total of others"
    actuals, plans = (list(filter(word.search, distinct)) for word in (ACTUAL, PLAN))
    if actuals and plans:
        return f"{actuals[0]!r} and {plans[0]!r} are two views of one amount"
    incomes, costs = ([name for name in distinct if side_of(name) == side] for side in (1, -1))
    return f"{incomes[0]!r} looks like income and {costs[0]!r} like a cost" if incomes and costs else None


def _splitting_columns(records: Records, position: int) -> list[str]:
    """One column, or else several, that with the time tell apart the rows of the series at a position."""
    rows = np.flatnonzero(records.codes == position)[:SAMPLE_ROWS]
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
