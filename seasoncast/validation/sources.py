"""The figures printed in the sources, recomputed from the embedded data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import example
from seasoncast.inference import classical
from seasoncast.inference.fitting import fit
from seasoncast.validation.check import Check, picture

TABLES = {
    "iowa": ("Table 1", 6118, [6081, 6025, 6120, 6092, 6056, 6001, 6009, 5968, 6116, 6179, 6147], 6123),
    "bank-expenses": (
        "Table 2",
        108152,
        [107106, 107637, 108011, 107101, 106616, 105540, 104971, 105134, 103942, 104185],
        6.4354e6,
    ),
}

# The forecasts printed for the two ARIMA models, with the MSE and the ratio printed under each.
RIVALS: dict[str, dict[str, tuple[list[int], float, float]]] = {
    "iowa": {
        "ARIMA": ([6151, 6158, 6174, 6134, 6091, 6088, 6112, 6028, 6139, 6153, 6115], 1588, 0.26),
        "TS/2YR": ([6203, 6001, 5516, 5085, 4928, 5928, 7275, 6237, 6809, 6004, 6044], 431861, 70.53),
    },
    "bank-expenses": {
        "ARIMA": ([107107, 107348, 107158, 107027, 106779, 106259, 105869, 105278, 104367, 104562], 5.0147e6, 0.78),
        "TS/2YR": ([101950, 102598, 104235, 103999, 104387, 105167, 106431, 106897, 106135, 106135], 13766378, 2.75),
    },
}
PAST_TOTALS = {"iowa": [5945, 6023, 6118], "bank-expenses": [83409, 95286]}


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
        series = example(name)
        for season, (shown, computed) in enumerate(zip(PAST_TOTALS[name], series.past.sum(axis=1), strict=True)):
            yield Figure(source, f"total of {series.calendar.season_label(season)}", shown, computed, 0)
        mse = classical.partial_sum_mse(series, 5 / 9, total)
        yield Figure(source, "Bayes MSE", printed_mse, mse, 1e-4 * printed_mse)
        for rival, (column, rival_mse, ratio) in RIVALS[name].items():
            computed = float(np.mean((np.array(column) - total) ** 2))
            # Rounding each forecast by up to 0.5 moves the MSE by up to its own root.
            yield Figure(source, f"{rival} MSE, from its forecasts", rival_mse, computed, np.sqrt(computed))
            against_arima = ratio == 2.75
            yield Figure(
                source,
                f"{rival} MSE over Bayes MSE",
                ratio,
                computed / mse,
                0.005 + ratio / 1000,
                2.14 if against_arima else None,
            )
        best = float(classical.total_loss(series, total=total).idxmin())
        yield Figure(source, "quantile with the least total loss", 0.557, best, 0.0011)
    yield Figure("de Alba and Mendoza, section 5", "exponent at q = 0.557", 1.005, 2 * ((1 - 0.557) ** -0.5 - 1), 5e-4)
    april = example("bank-expenses", 4)
    implied = (
        TABLES["bank-expenses"][2][3] * april.so_far / classical.geometric_mean_forecast(april) - april.cut(3).so_far
    )
    yield Figure("de Alba and Mendoza, Table 2", "April 1994, implied by its forecast", 9356, implied, 0.5, 8356)


def _course_note() -> Iterator[Figure]:
    # The note rounds its ratios to two decimals in example 1, and to four in example 2.
    examples: list[tuple[Any, ...]] = [
        ("thirds", [27, -0.8], [25, 24, 24, 25, 24, 25, 19], [0.649, 1.327, 1.024], [12.331, 24.1514, 17.8176], 1.5e-3),
        ("ice-cream", [3.4, 0.7429], [4.25, 4.75, 6.25, 8.25], [1.5098, 0.4902], [12.9847, 4.56], 2e-4),
    ]
    for number, (name, trend, averages, factors, forecasts, rounding) in enumerate(examples, start=1):
        parts = classical.decompose(example(name), trend_on="raw")
        for what, printed, computed in [
            ("trend coefficient", trend, parts.coefficients),
            ("moving average", averages, parts.table["moving_average"].dropna()),
            ("seasonal index", factors, parts.factors),
            ("forecast", forecasts, parts.forecast()["forecast"]),
        ]:
            for index, (shown, value) in enumerate(zip(printed, computed, strict=True), start=1):
                meant = 4.58 if shown == 4.56 else None
                yield Figure(
                    f"Course note, example {number}", f"{what} {index}", shown, value, rounding * abs(shown), meant
                )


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
    return Check(not wrong, table, text, picture("reproduced", table))
