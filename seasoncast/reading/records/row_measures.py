"""In a cross-table, let --value, --target and --driver name rows, such as "Actual" and "Budget"."""

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import groups_of
from seasoncast.data.targets import Column
from seasoncast.hints import Mask
from seasoncast.reading.addresses import Region, column_of
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.picking import matching
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.tables.columns import distinct_cells
from seasoncast.reading.tables.table import Table, single_spaced


def with_rows_as_measures(table: Table, options: ReadOptions) -> Table:
    """Make a column of each row that is named. If the amounts are not named, they are all the other rows."""
    if len(table.measures) != 1:
        return table
    (measure,) = table.measures
    beside = [*([options.target.name] if isinstance(options.target, Column) else []), *(options.drivers or ())]
    wanted = [single_spaced(name) for name in (*([options.value] if options.value is not None else []), *beside)]
    labels = [name for name in table.frame if name not in (*table.times, measure, ID_COLUMN)]
    key = next(
        (label for label in labels if wanted and all(_rows_named(table, label, name).any() for name in wanted)), None
    )
    if key is None:
        return table

    rows_of = {name: _rows_named(table, key, name) for name in wanted}
    is_amount = rows_of.pop(wanted[0]) if options.value is not None else ~np.any(list(rows_of.values()), axis=0)
    others = [name for name in table.naming if name != key]
    point = groups_of(table.frame, [*others, *table.times])  # a series and a period
    cells = table.cells_of(measure)
    frame = table.frame[is_amount].copy()
    regions = []
    for name, rows in rows_of.items():
        amounts = pd.Series(table.frame[measure].to_numpy(object)[rows], point[rows])
        if amounts.index.has_duplicates:
            raise LayoutError(f"Several rows are called {name!r}, and nothing tells them apart.")
        frame[name] = amounts.reindex(point[is_amount]).to_numpy()
        regions.append(Region(f"the row {name!r}", cells[rows], is_used=True))
    regions.append(Region("a row that --value does not name", cells[~is_amount]))

    name = wanted[0] if options.value is not None else measure
    naming = table.naming if frame[key].nunique() > 1 else tuple(others)
    frame = frame.rename(columns={measure: name}).drop(columns=ID_COLUMN, errors="ignore")
    return table._replace(
        frame=frame.assign(**{ID_COLUMN: frame[naming[-1]]}) if naming else frame,
        sources={name: column_of(cells[is_amount])},
        naming=naming,
        measures=(name,),
        regions=(*regions, *table.regions),
    )


def _rows_named(table: Table, label: str, name: str) -> Mask:
    cells, codes = distinct_cells(table.frame[label])
    return matching(name, cells)[codes]
