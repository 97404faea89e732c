"""The figures printed in the sources, recomputed from the embedded data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import example
from seasoncast.inference.decomposition import decompose
from seasoncast.inference.fitting import fit
from seasoncast.validation.check import Check

TABLES = {
    "iowa": ("Table 1", 6118, [6081, 6025, 6120, 6092, 6056, 6001, 6009, 5968, 6116, 6179, 6147], 6123),
    "bank-expenses": (
        "Table 2",
        108152,
        [107106, 107637, 108011, 107101, 106616, 105540, 104971, 105134, 103942, 104185],
        6.4354e6,
    ),
}


class Figure(NamedTuple):
    """``within`` is what the source's rounding allows. A misprint has the value that was meant."""

    source: str
    figure: str
    printed: float
    computed: float
    within: float
    corrected: float | None = None


def _accumulation() -> Iterator[Figure]:
    for name, (table, total, printed, printed_mse) in TABLES.items():
        source = f"de Alba and Mendoza, {table}"
        forecasts = [fit("power-law", example(name, seen)).total(5 / 9).iloc[0] for seen in range(1, len(printed) + 1)]
        for seen, (shown, computed) in enumerate(zip(printed, forecasts, strict=True), start=1):
            yield Figure(source, f"Bayes forecast after month {seen}", shown, computed, 1.0)
        yield Figure(source, "MSE", printed_mse, float(np.mean((np.array(forecasts) - total) ** 2)), 1e-4 * printed_mse)


def _course_note() -> Iterator[Figure]:
    # The note rounds its ratios to two decimals in example 1, and to four in example 2.
    source, thirds = "Course note, example 1", decompose(example("thirds"), trend_on="raw").forecast()["forecast"]
    for period, printed in enumerate([12.331, 24.1514, 17.8176]):
        yield Figure(source, f"forecast for period {period + 1}", printed, thirds.iloc[period], 0.03)
    source, ice = "Course note, example 2", decompose(example("ice-cream"), trend_on="raw").forecast()["forecast"]
    yield Figure(source, "forecast for summer", 12.9847, ice.iloc[0], 1e-3)
    yield Figure(source, "forecast for winter", 4.56, ice.iloc[1], 1e-3, corrected=4.58)


def published() -> Check:
    """Recompute the sources' printed figures from the raw data, and mark the misprints."""
    rows = []
    for each in (*_accumulation(), *_course_note()):
        agrees = abs(each.computed - (each.printed if each.corrected is None else each.corrected)) <= each.within
        verdict = "DIFFERS" if not agrees else "ok" if each.corrected is None else f"misprint of {each.corrected:g}"
        rows.append((*each[:4], verdict))
    table = pd.DataFrame(rows, columns=["source", "figure", "printed", "computed", "verdict"])
    wrong, misprints = (table["verdict"] == "DIFFERS").sum(), table["verdict"].str.startswith("misprint").sum()
    text = (
        f"{'FAILED' if wrong else 'PASSED'}: of {len(table)} published figures, {len(table) - wrong - misprints} are "
        f"reproduced, {misprints} misprinted in the source, and {wrong} unexplained."
    )

    def draw() -> Any:
        from seasoncast.plots.checks import reproduced

        return reproduced(table)

    return Check(not wrong, table, text, draw)
