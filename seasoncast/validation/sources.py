"""The figures printed in the sources, recomputed from the embedded data."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np
import pandas as pd

from seasoncast.entry import fit
from seasoncast.hints import Figure
from seasoncast.inference import classical
from seasoncast.reading.examples import example
from seasoncast.validation import printed
from seasoncast.validation.check import Check, conclude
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


class Verdict(Enum):
    """How a recomputed figure stands to the printed one."""

    REPRODUCED = auto()
    MISPRINTED = auto()  # it agrees with what was meant
    UNEXPLAINED = auto()


class Basis(StrEnum):
    """What a figure is recomputed from."""

    DATA = "data"  # so it tests this package's methods
    PRINTED = "printed figures"  # so it tests only the source's arithmetic


@dataclass(frozen=True)
class Recomputed:
    """One figure of a source, both ways."""

    source: str
    name: str
    given: Printed
    computed: float
    within: float  # what the source's rounding allows
    basis: Basis = Basis.DATA

    @property
    def verdict(self) -> Verdict:
        """Whether the two agree."""
        meant = self.given.meant if isinstance(self.given, Misprint) else self.given
        if not abs(self.computed - meant) <= self.within:  # written so that NaN differs
            return Verdict.UNEXPLAINED
        return Verdict.MISPRINTED if isinstance(self.given, Misprint) else Verdict.REPRODUCED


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
        _exponent(),
        _april_1994(),
        *_worked_example(printed.THIRDS),
        *_worked_example(printed.ICE_CREAM),
    ]
    table = pd.DataFrame(_row(figure) for figure in figures)
    from_data = [figure for figure in figures if figure.basis is Basis.DATA]
    arithmetic = [figure for figure in figures if figure.basis is Basis.PRINTED]
    findings = (
        f"of {len(from_data)} published figures recomputed from the data, {_tally(from_data)}. "
        f"Of {len(arithmetic)} more that are only arithmetic on other printed figures, {_tally(arithmetic)}."
    )

    def draw() -> Figure:
        from seasoncast.plots.checks import reproduced

        return reproduced(table, as_printed=[figure.verdict is Verdict.REPRODUCED for figure in figures])

    all_explained = all(figure.verdict is not Verdict.UNEXPLAINED for figure in figures)
    return conclude(all_explained, findings, table=table, draw=draw)


def _tally(figures: list[Recomputed]) -> str:
    counts = Counter(figure.verdict for figure in figures)
    return (
        f"{counts[Verdict.REPRODUCED]} are reproduced, {counts[Verdict.MISPRINTED]} misprinted in the source, "
        f"and {counts[Verdict.UNEXPLAINED]} unexplained"
    )


def _row(figure: Recomputed) -> dict[str, object]:
    """One figure's row of the table."""
    if figure.verdict is Verdict.UNEXPLAINED:
        verdict = "DIFFERS"
    elif isinstance(figure.given, Misprint):
        verdict = f"misprint of {figure.given.meant:g}"
    else:
        verdict = "ok"
    return {
        "source": figure.source,
        "figure": figure.name,
        "printed": _as_printed(figure.given),
        "computed": figure.computed,
        "verdict": verdict,
        "basis": figure.basis.value,
    }


def _as_printed(given: Printed) -> float:
    """The number on the page, right or wrong."""
    return given.printed if isinstance(given, Misprint) else given


def _paper_table(table: PaperTable) -> Iterator[Recomputed]:
    """Every figure of one of the paper's two tables."""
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
    yield from _rivals(source, table, bayes_mse)

    best_level = float(classical.total_loss(series, total=table.total).idxmin())
    yield Recomputed(source, "quantile with the least total loss", printed.BEST_LEVEL, best_level, within=LEVEL_WITHIN)


def _rivals(source: str, table: PaperTable, bayes_mse: float) -> Iterator[Recomputed]:
    """The ARIMA models are not in this package, so their scores come from their printed forecasts."""
    for rival in table.rivals:
        mse = float(np.mean((np.array(rival.forecasts) - table.total) ** 2))
        # Rounding each forecast by up to 0.5 moves the MSE by up to its own root.
        yield Recomputed(source, f"{rival.name} MSE, from its forecasts", rival.mse, mse, np.sqrt(mse), Basis.PRINTED)

        ratio = rival.mse_over_bayes
        within = RATIO_WITHIN + RATIO_WITHIN_FRACTION * _as_printed(ratio)
        yield Recomputed(source, f"{rival.name} MSE over Bayes MSE", ratio, mse / bayes_mse, within, Basis.PRINTED)


def _exponent() -> Recomputed:
    """The best forecast divides by the geometric-mean share to the power T((1 − q)^(−1/T) − 1), by eq. 6."""
    return Recomputed(
        source=f"{PAPER}, section 5",
        name=f"exponent at q = {printed.BEST_LEVEL}",
        given=printed.EXPONENT_AT_BEST_LEVEL,
        computed=PAST_YEARS * ((1 - printed.BEST_LEVEL) ** (-1 / PAST_YEARS) - 1),
        within=EXPONENT_WITHIN,
        basis=Basis.PRINTED,
    )


def _april_1994() -> Recomputed:
    """The value that April must have had, for the forecast that is printed beside it."""
    to_april = example(printed.BANK.example, seen=APRIL)
    to_march = to_april.cut(APRIL - 1)
    # A forecast is in proportion to the sum so far, so the printed one gives that sum away.
    printed_forecast = printed.BANK.forecasts[APRIL - 1]
    implied_sum = printed_forecast * to_april.so_far / classical.geometric_mean_forecast(to_april)
    return Recomputed(
        source=f"{PAPER}, {printed.BANK.name}",
        name="April 1994, implied by its forecast",
        given=printed.BANK_APRIL_1994,
        computed=implied_sum - to_march.so_far,
        within=VALUE_WITHIN,
        basis=Basis.PRINTED,
    )


def _worked_example(worked: WorkedExample) -> Iterator[Recomputed]:
    """Every figure of one of the course note's examples."""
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
