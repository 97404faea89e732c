"""Pick series by name, with --only, whether the names stand in a column or head the columns."""

from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import key_text
from seasoncast.errors import unknown
from seasoncast.hints import Mask
from seasoncast.reading.addresses import Region
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.records.names import Names, tidy_name
from seasoncast.reading.refusals import NoSuchSeriesError
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.tables.columns import distinct_cells, is_mostly
from seasoncast.reading.tables.table import Table


def matching(wanted: object, names: list[object]) -> Mask:
    """Which names are the one that is wanted. Case counts only if it tells some apart, and * stands for any text."""
    text = _plain(wanted)
    plain = [_plain(name) for name in names]
    if text in plain:
        return np.array([name == text for name in plain], bool)
    pattern = text.casefold().replace("[", "[[]").replace("?", "[?]")
    return np.array([fnmatchcase(name.casefold(), pattern) for name in plain], bool)


def _plain(name: object) -> str:
    return str(tidy_name(key_text(name)))


def picked_rows(only: tuple[object, ...], names: Names, labels: pd.DataFrame) -> Mask:
    """Names in one column are alternatives. Of names in different columns, a row must have each."""
    columns = [distinct_cells(column) for _, column in labels.items()]
    if names.ids is not None:  # a series' whole name comes first
        columns.insert(0, (names.ids.tolist(), names.codes))  # type: ignore[arg-type]
    by_column: dict[int, Mask] = defaultdict(lambda: np.zeros(len(labels), bool))
    for wanted in only:
        matches = ((place, matching(wanted, cells)) for place, (cells, _) in enumerate(columns))
        place, is_match = next((match for match in matches if match[1].any()), (None, None))
        if place is None or is_match is None:
            known = [name for cells, _ in columns for name in cells if not is_amount(name)]
            raise NoSuchSeriesError(str(unknown("series", wanted, dict.fromkeys(map(_plain, known)))))
        by_column[place] |= is_match[columns[place][1]]
    picked = np.all(list(by_column.values()), axis=0)
    if not picked.any():
        raise NoSuchSeriesError(f"No row has all of {', '.join(map(repr, only))}. Give fewer names with --only.")
    return picked


def picked_columns(table: Table, taken: list[str], only: tuple[object, ...]) -> tuple[list[str], tuple[object, ...]]:
    """The columns of amounts that some names head, and the names that head none."""
    amounts = [name for name in table.sources if name not in taken and is_mostly(table.frame[name], is_amount)]
    amounts = amounts if len(table.measures) != 1 else []
    matches = {wanted: matching(wanted, list(amounts)) for wanted in only}
    picked = [name for place, name in enumerate(amounts) if any(is_match[place] for is_match in matches.values())]
    return picked, tuple(wanted for wanted, is_match in matches.items() if not is_match.any())


def with_columns_as_series(table: Table, columns: list[str], times: list[str], by: list[str]) -> Table:
    """Stack some columns of amounts, each under its heading."""
    key = "series"
    rest = table.frame[[*times, *by]]
    frame = pd.concat([rest.assign(**{key: name, VALUE_COLUMN: table.frame[name].astype(object)}) for name in columns])
    count = len(table.frame)
    sources = {VALUE_COLUMN: np.concatenate([np.broadcast_to(table.sources[name], count) for name in columns])}
    unused = [name for name in table.sources if name not in (*times, *by, *columns)]
    regions = [
        *(Region("the periods", table.cells_of(name), is_used=True) for name in times if name in table.sources),
        *(Region("the series' names", table.cells_of(name), is_used=True) for name in by if name in table.sources),
        *(Region("a column that --only does not name", table.cells_of(name)) for name in unused),
    ]
    return table._replace(
        frame=frame if by else frame.assign(**{ID_COLUMN: frame[key]}),
        sources=dict(sources),
        naming=(*by, key),
        times=tuple(times),
        measures=(VALUE_COLUMN,),
        total_columns=(),
        section_totals=(),
        regions=(*regions, *table.regions),
    )
