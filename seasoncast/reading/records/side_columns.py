"""The columns that the user names beside the amounts: drivers, and a target."""

import numpy as np

from seasoncast.data.targets import Column, Earlier, Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Mask
from seasoncast.reading.addresses import opening
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.value_columns import read_amounts
from seasoncast.reading.refusals import NotHereError
from seasoncast.reading.spellings.targets import FORMS
from seasoncast.reading.tables.columns import column_in
from seasoncast.reading.tables.table import Table


def driver_columns(table: Table, options: ReadOptions) -> list[str]:
    """Their names, as the table has them."""
    names = list(dict.fromkeys(column_in(table, wanted) for wanted in options.drivers or ()))
    if names and options.value is not None and column_in(table, options.value) in names:
        raise InputError(f"{options.value!r} cannot be both the amounts and a driver. Name another column.")
    return names


def target_in(table: Table, options: ReadOptions) -> Target | None:
    """The target, with any column named as the table has it. One that is headed "Last year" outranks the history."""
    target = options.target
    if isinstance(target, Earlier):
        is_amounts = str(options.value).lower() == target.name
        return next((Column(name) for name in table.frame if name.lower() == target.name and not is_amounts), target)
    if not isinstance(target, Column):
        return target
    try:
        name = column_in(table, target.name)
    except NotHereError as error:
        raise NotHereError(f"The target must be {FORMS}. {error}") from None
    if options.value is not None and column_in(table, options.value) == name:
        raise InputError(f"{name!r} cannot be both the amounts and the target. Name another column.")
    return Column(name)


def read_driver(table: Table, name: str, kept: Mask, options: ReadOptions) -> Floats:
    """One driver's value in each row."""
    return _read(table, name, kept, options, role="driver", remedy="For yes and no, write 1 and 0.")


def read_budget(table: Table, name: str, kept: Mask, options: ReadOptions) -> Floats:
    """The target column's value in each row."""
    return _read(table, name, kept, options, role="target", remedy="Correct it.")


def _read(table: Table, name: str, kept: Mask, options: ReadOptions, *, role: str, remedy: str) -> Floats:
    """NaN is a blank. Only the rows that are ``kept`` must be readable."""
    amounts = read_amounts(table.frame[name], options.decimal, table.separator)
    for row in np.flatnonzero(amounts.bad & kept):
        shown = str(table.frame[name].iloc[row])
        raise InputError(f"{opening(table.rows[row])}: {shown!r} in the {role} {name!r} is not a number. {remedy}")
    return amounts.values
