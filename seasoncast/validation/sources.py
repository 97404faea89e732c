"""The figures printed in the sources, recomputed from the embedded data."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.entry import fit
from seasoncast.inference import classical
from seasoncast.reading.examples import example
from seasoncast.validation import printed
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.printed import Misprint, PaperTable, Printed, WorkedExample

PAPER = "de Alba and Mendoza"

# How far a recomputed figure may be from the paper's, given how the paper rounds it.
FORECAST_WITHIN = 1.0  # whole units
VALUE_WITHIN = 0.5  # whole units, to the nearest
MSE_WITHIN_FRACTION = 1e-4  # four or five significant digits
RATIO_WITHIN = 0.005  # two decimals
RATIO_WITHIN_FRACTION = 1e-3  # and both of its terms are rounded too
LEVEL_WITHIN = 0.0011  # one step of the grid of levels
EXPONENT_WITHIN = 5e-4  # three decimals

# Both of the paper's series have this many years before the one that is forecast.
PAST_YEARS = 2
APRIL = 4

# What a figure is recomputed from.
FROM_DATA = "data"  # so it tests this package's methods
FROM_PRINTED = "printed figures"  # so it tests only the source's arithmetic
TABLE_COLUMNS = ["source", "figure", "printed", "computed", "verdict", "basis"]


class Recomputed(NamedTuple):
    """One figure of a source, both ways."""

    source: str
    name: str
    given: Printed
    computed: float
    within: float  # what the source's rounding allows
    basis: str = FROM_DATA

    @property
    def agrees(self) -> bool:
        """Whether the computed figure is the one that was meant. NaN is not."""
        meant = self.given.meant if isinstance(self.given, Misprint) else self.given
        return abs(self.computed - meant) <= self.within

    @property
    def is_as_printed(self) -> bool:
        """Whether it is also the one on the page."""
        return self.agrees and not isinstance(self.given, Misprint)

    def row(self) -> tuple[object, ...]:
        """Return the figure's row of the table."""
        verdict = f"misprint of {self.given.meant:g}" if isinstance(self.given, Misprint) else "ok"
        verdict = verdict if self.agrees else "DIFFERS"
        return self.source, self.name, _as_printed(self.given), self.computed, verdict, self.basis


def published() -> Check:
    """Recompute the sources' printed figures from the raw data, and mark the misprints.

    Returns
    -------
    Check
        Its table has ``source``, ``figure``, ``printed``, ``computed``, ``verdict`` and ``basis``: "data", or
        "printed figures" for mere arithmetic on those. It fails only if a figure differs and is not a known misprint.
    """
    figures = [
        *_paper_table(printed.IOWA),
        *_paper_table(printed.BANK),
        *_implied_figures(),
        *_worked_example(printed.THIRDS),
        *_worked_example(printed.ICE_CREAM),
    ]
    table = pd.DataFrame([figure.row() for figure in figures], columns=TABLE_COLUMNS)
    from_data = [figure for figure in figures if figure.basis == FROM_DATA]
    arithmetic = [figure for figure in figures if figure.basis == FROM_PRINTED]
    findings = (
        f"of {len(from_data)} published figures recomputed from the data, {_tally(from_data)}. "
        f"Of {len(arithmetic)} more that are only arithmetic on other printed figures, {_tally(arithmetic)}."
    )
    draw = partial(plot, "reproduced", table, [figure.is_as_printed for figure in figures])
    return conclude(all(figure.agrees for figure in figures), findings, table=table, draw=draw)


def _tally(figures: list[Recomputed]) -> str:
    reproduced = sum(figure.is_as_printed for figure in figures)
    unexplained = sum(not figure.agrees for figure in figures)
    misprinted = len(figures) - reproduced - unexplained
    return f"{reproduced} are reproduced, {misprinted} misprinted in the source, and {unexplained} unexplained"


def _as_printed(given: Printed) -> float:
    """Return the number on the page, right or wrong."""
    return given.printed if isinstance(given, Misprint) else given


def _paper_table(table: PaperTable) -> Iterator[Recomputed]:
    """Yield every figure of one of the paper's two tables."""
    source = f"{PAPER}, {table.name}"
    for month, given in enumerate(table.forecasts, start=1):
        forecast = fit("power-law", example(table.example, seen=month)).total(printed.FORECAST_LEVEL).iloc[0]
        yield Recomputed(source, f"Bayes forecast after month {month}", given, forecast, within=FORECAST_WITHIN)

    series = example(table.example)
    totals = series.past.sum(axis=1)
    for season, given, total in zip(series.finished_names, table.season_totals, totals, strict=True):
        yield Recomputed(source, f"total of {season}", given, total, within=0)

    bayes_mse = classical.partial_sum_mse(series, printed.FORECAST_LEVEL, table.total)
    yield Recomputed(source, "Bayes MSE", table.mse, bayes_mse, within=MSE_WITHIN_FRACTION * table.mse)

    # The ARIMA models are not in this package, so their scores come from their printed forecasts.
    for rival in table.rivals:
        mse = float(np.mean((np.array(rival.forecasts) - table.total) ** 2))
        # Rounding each forecast by up to 0.5 moves the MSE by up to its own root.
        yield Recomputed(source, f"{rival.name} MSE, from its forecasts", rival.mse, mse, np.sqrt(mse), FROM_PRINTED)

        ratio = rival.mse_over_bayes
        within = RATIO_WITHIN + RATIO_WITHIN_FRACTION * _as_printed(ratio)
        yield Recomputed(source, f"{rival.name} MSE over Bayes MSE", ratio, mse / bayes_mse, within, FROM_PRINTED)

    best_level = float(classical.total_loss(series, total=table.total).idxmin())
    yield Recomputed(source, "quantile with the least total loss", printed.BEST_LEVEL, best_level, within=LEVEL_WITHIN)


def _implied_figures() -> Iterator[Recomputed]:
    """Yield two of the paper's figures that follow from others which it prints."""
    # The best forecast divides by the geometric-mean share to the power T((1 − q)^(−1/T) − 1), by eq. 6.
    exponent = PAST_YEARS * ((1 - printed.BEST_LEVEL) ** (-1 / PAST_YEARS) - 1)
    name = f"exponent at q = {printed.BEST_LEVEL}"
    given = printed.EXPONENT_AT_BEST_LEVEL
    yield Recomputed(f"{PAPER}, section 5", name, given, exponent, EXPONENT_WITHIN, FROM_PRINTED)

    # A forecast is in proportion to the sum so far, so the one printed for April gives April's value away.
    to_april = example(printed.BANK.example, seen=APRIL)
    implied_sum = printed.BANK.forecasts[APRIL - 1] * to_april.so_far / classical.geometric_mean_forecast(to_april)
    april = implied_sum - to_april.cut(APRIL - 1).so_far
    name = "April 1994, implied by its forecast"
    yield Recomputed(f"{PAPER}, {printed.BANK.name}", name, printed.BANK_APRIL_1994, april, VALUE_WITHIN, FROM_PRINTED)


def _worked_example(worked: WorkedExample) -> Iterator[Recomputed]:
    """Yield every figure of one of the course note's examples."""
    source = f"Course note, {worked.name}"
    parts = classical.decompose(example(worked.example), trend_on="raw")
    runs = [
        ("trend coefficient", worked.trend, parts.coefficients),
        ("moving average", worked.moving_averages, parts.table["moving_average"].dropna()),
        ("seasonal index", worked.factors, parts.factors),
        ("forecast", worked.forecasts, parts.forecast()["forecast"]),
    ]
    for what, all_given, all_computed in runs:
        for number, (given, computed) in enumerate(zip(all_given, all_computed, strict=True), start=1):
            within = worked.rounding * abs(_as_printed(given))
            yield Recomputed(source, f"{what} {number}", given, computed, within=within)
