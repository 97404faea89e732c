"""Read a column of labels, such as "Jan-24" or "31/01/2024"."""

import numpy as np
import pandas as pd

from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.date_order import Triple, read_triples
from seasoncast.reading.records.times import NO_TIME, Times, midnight
from seasoncast.reading.records.years_and_parts import FEWEST_OF_A_UNIT, date_periods, unit_to_read
from seasoncast.reading.refusals import NoDataError
from seasoncast.reading.spellings.labels import Label, parse_label
from seasoncast.reading.spellings.roles import may_span_two_years
from seasoncast.reading.tables.columns import distinct_cells


def read_labels(column: pd.Series, options: ReadOptions) -> Times:
    """Read the labels of one unit. Any other, such as a quarter among months, gets no time."""
    cells, codes = distinct_cells(column)
    labels = [parse_label(cell) for cell in cells]
    if sum(label.named for label in labels if label) >= FEWEST_OF_A_UNIT:  # beside "Dec 2011", "2011-12" is a year
        labels = [None if label and may_span_two_years(label) else label for label in labels]
    unit = unit_to_read([label for label in labels if label and label.year is not None], default="day")
    if unit == "year":
        raise NoDataError(
            "There is one value a year, so a season has no periods. Give months, quarters, weeks or days."
        )
    if unit in ("day", "triple"):
        return _date_days(labels, cells, options).take(codes)
    periods = [label if label and label.unit == unit and label.year is not None else None for label in labels]
    return date_periods(periods, unit, options).take(codes)


def _date_days(labels: list[Label | None], cells: list[object], options: ReadOptions) -> Times:
    """Date each day. Those whose order is plain are read one by one, and the triples all together."""
    at = np.full(len(labels), NO_TIME)
    triples = {}
    for index, label in enumerate(labels):
        if label is None or label.year is None:
            continue
        if label.unit == "day":
            at[index] = midnight(label.year, label.place, label.day)
        elif label.unit == "triple":
            triples[index] = Triple(label.place, label.day, label.year, text=str(cells[index]))
    if not triples:
        return Times(at)
    ordered = read_triples(list(triples.values()), options.dates)
    at[list(triples)] = ordered.at
    return Times(at, notes=ordered.notes)
