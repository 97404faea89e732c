"""The columns that the user names as drivers."""

import numpy as np

from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.records.columns import column_named
from seasoncast.data.reading.records.value_columns import read_amounts
from seasoncast.data.reading.tables.table import Table
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Mask


def driver_columns(table: Table, options: ReadOptions) -> list[str]:
    """Their names, as the table has them."""
    names = list(dict.fromkeys(column_named(table.frame, wanted) for wanted in options.drivers or ()))
    if options.value is not None and column_named(table.frame, options.value) in names:
        raise InputError(f"{options.value!r} cannot be both the amounts and a driver. Name another column.")
    return names


def read_driver(table: Table, name: str, kept: Mask, options: ReadOptions) -> Floats:
    """One column's value in each row, or NaN where it is blank. Only the rows that are ``kept`` must be readable."""
    amounts = read_amounts(table.frame[name], options.decimal, table.separator)
    for row in np.flatnonzero(amounts.bad & kept):
        shown = str(table.frame[name].iloc[row])
        raise InputError(
            f"Row {table.frame.index[row]}: {shown!r} in the driver {name!r} is not a number. "
            "For yes and no, write 1 and 0."
        )
    return amounts.values
