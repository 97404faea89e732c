"""A panel's forecasts as a table: a row for each sum, and then for each part."""

import numpy as np
import pandas as pd

from seasoncast.data import Related
from seasoncast.hints import Floats
from seasoncast.together.model.settings import Settings
from seasoncast.together.results.figures import Asked

MEDIANS_DO_NOT_ADD = "Medians and ranges do not add up across rows. Expected values do."


def so_far_by_row(panel: Related) -> Floats:
    """Of each sum, and then of each part."""
    sum_of = panel.hierarchy.sum_of
    return np.r_[np.bincount(sum_of.ravel(), np.repeat(panel.so_far, sum_of.shape[1])), panel.so_far]


def table_of(panel: Related, figures: Floats, asked: Asked, method: str, status: str) -> pd.DataFrame:
    """The columns of any table of forecasts, and then a panel's own. ``figures`` is (row, figure)."""
    rows = panel.hierarchy.rows
    by_name = dict(zip(asked.names, figures.T, strict=True))
    expected = by_name.pop("expected")
    columns = {
        "unique_id": panel.hierarchy.names,
        "season": panel.template.season,
        "observed": so_far_by_row(panel),
        **by_name,
        "model": Settings.name,
        "method": method,
        "status": status,
        "expected": expected,
        "as_of": panel.as_of,
        "level": rows.index.get_level_values("level"),
    }
    return with_keys(pd.DataFrame(columns), rows)


def with_keys(table: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each key. One whose name is taken, as a car's "model" would be, gets "_key" after it."""
    table = table.copy()
    for name, column in keys.items():
        if name != "unique_id" or keys.shape[1] > 1:
            table[f"{name}_key" if name in table else name] = column.to_numpy()
    return table
