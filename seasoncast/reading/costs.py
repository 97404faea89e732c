"""Which of a panel's lines are costs, so that their whole is a profit."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.records.names import matching
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import notes_naming, use
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.remedies import Option, Remedy

# A column plainly tells the two sides apart if each of its values is no more than one of these.
PLAIN_INCOME = re.compile(r"(other |operating )?(income|revenues?)|sales|turnover|receipts", re.IGNORECASE)
PLAIN_COST = re.compile(
    r"(other |operating |direct |indirect )?(costs?|expenses?|expenditures?)|spending|overheads?|cogs|opex"
    r"|cost of (sales|goods( sold)?|revenue)",
    re.IGNORECASE,
)
MOST_PLAIN_VALUES = 8

# The values of each column that mark a line as a cost.
type CostNames = Mapping[Hashable, tuple[object, ...]]


class Sides(NamedTuple):
    """Records in which every cost is a positive amount, and the names of the series that are costs."""

    records: Records
    costs: pd.Index


def sides_of(records: Records, named: CostNames | None) -> Sides:
    """Return the costs that the user names or, if they say nothing, those that a column plainly marks."""
    assert records.ids is not None
    if named is None:
        named = plainly_marked(records)
        remedy = Remedy("To add them all up instead, use {}.", Option("costs", "none"))
    else:
        remedy = None
    if not named:
        return Sides(records, records.ids[:0])

    is_cost = _lines_marked(_labels(records), records, named)
    if is_cost.all():
        text = "Every line is named as a cost, so there is no income to take them from."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Name fewer with {}, or leave it out.", "costs"))
    text = "These are costs, so All is the profit: {}."
    records = records.noting(*notes_naming(NoteKind.COSTS, text, records.ids[is_cost], remedy))
    if np.nansum(records.values[is_cost[records.codes]]) < 0:
        shown = Note(NoteKind.FORMAT, "The costs are negative in the file, and are shown as positive.")
        records = records.with_signs(np.where(is_cost, -1, 1)).noting(shown)
    return Sides(records, records.ids[is_cost])  # type: ignore[index]


def _labels(records: Records) -> pd.DataFrame:
    """Return each row's keys, and its columns that are not used."""
    assert records.keys is not None
    return pd.concat([records.keys.iloc[records.codes].set_axis(records.others.index), records.others], axis=1)


def plainly_marked(records: Records) -> CostNames:
    """Return a column whose values are all plain words for income or for costs, if the costs are positive."""
    for name, column in _labels(records).items():
        values = [value for value in column.unique()[: MOST_PLAIN_VALUES + 1] if not is_empty(value)]
        costs = tuple(value for value in values if PLAIN_COST.fullmatch(key_text(value).strip()))
        incomes = [value for value in values if PLAIN_INCOME.fullmatch(key_text(value).strip())]
        if costs and incomes and len(costs) + len(incomes) == len(values) <= MOST_PLAIN_VALUES:
            are_positive = all(np.nansum(records.values[column.isin(side)]) > 0 for side in (costs, incomes))
            return {name: costs} if are_positive else {}
    return {}


def _lines_marked(by_row: pd.DataFrame, records: Records, named: CostNames) -> Mask:
    """Return which series have one of the named values in its column. A series must be wholly on one side."""
    assert records.ids is not None
    is_marked = np.zeros(len(by_row), bool)
    is_blank = np.ones(len(by_row), bool)
    for wanted, values in named.items():
        headings = list(by_row.columns)
        if not (is_heading := matching(wanted, headings)).any():
            raise unknown("column of costs", wanted, headings)
        column = by_row.iloc[:, int(np.argmax(is_heading))]
        codes, names = pd.factorize(column, use_na_sentinel=False)
        is_blank &= np.array([is_empty(name) for name in names])[codes]
        for value in values:
            is_marked |= _rows_with(value, list(names), str(column.name))[codes]

    marked, unmarked = (
        np.bincount(records.codes, rows, len(records.ids)) > 0 for rows in (is_marked, ~is_marked & ~is_blank)
    )
    if (is_mixed := marked & unmarked).any():
        text = f"{wording.some_of(list(records.ids[is_mixed]))}: some rows are costs, and some are not."
        remedy = Remedy("Tell them apart with {}.", Option("by", [*records.by, *map(str, named)]))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, series_names=list(records.ids[is_mixed]))
    return marked


def _rows_with(value: object, names: list[object], heading: str) -> Mask:
    """Return which names are a value, or any of several that it lists with commas."""
    if (is_named := matching(value, names)).any():
        return is_named
    if "," not in str(value):
        raise unknown(heading, value, [key_text(name) for name in names])
    return np.any([_rows_with(each.strip(), names, heading) for each in str(value).split(",")], axis=0)
