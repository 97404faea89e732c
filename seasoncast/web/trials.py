"""The two long checks of a forecast: on the user's past seasons, and by sampling. Each runs in a process of its own."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from seasoncast import progress, wording
from seasoncast.errors import ConvergenceWarning
from seasoncast.inference.choice import other_priors
from seasoncast.report import pictures
from seasoncast.report.periods import PeriodTable
from seasoncast.report.pictures import EmbeddedFigure
from seasoncast.report.record import ShownRecord, shown_record
from seasoncast.report.rendering import ShownCheck
from seasoncast.running.reading import refuse_check_of_many
from seasoncast.running.run import run
from seasoncast.validation.backtest import DEFAULT_SEASONS, backtest_run
from seasoncast.validation.compare import IN_BRIEF, compare_in_full
from seasoncast.web.choices import Choices
from seasoncast.web.outcomes import read_once


class ShownComparison(NamedTuple):
    """The exact answer against the sampled one."""

    check: ShownCheck
    caption: str
    table: PeriodTable
    picture: EmbeddedFigure


def backtest(choices: Choices) -> ShownRecord:
    """Return how the model did on past seasons, without what is known or believed only of this one."""
    spec = choices.but(known=None, scenarios=None, since=None).spec()
    spec = spec.but(method="exact", priors=other_priors(spec.priors or {}) or None)
    return shown_record(backtest_run(spec, spec.model, DEFAULT_SEASONS))


def check(choices: Choices) -> ShownComparison:
    """Return the comparison of the exact posterior with draws by NUTS."""
    spec = read_once(choices.but(since=None))
    refuse_check_of_many(spec)
    exact = run(spec.but(method="exact"))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the verdict says it
        sampled = run(spec.but(method="nuts"))
    with progress.waiting("Comparing"):
        compared = compare_in_full(exact, sampled)
        picture = pictures.of_check(compared.check)
    return ShownComparison(ShownCheck.of(compared.check), IN_BRIEF, _as_text(compared.in_brief), picture)


def _as_text(frame: pd.DataFrame) -> PeriodTable:
    def written(cell: object) -> str:
        return "-" if pd.isna(cell) else wording.number(cell) if isinstance(cell, float) else wording.plain(cell)

    return PeriodTable([name.capitalize() for name in frame], frame.map(written).to_numpy().tolist())


# By the names that remedies have for them.
TRIALS: dict[str, Callable[[Choices], object]] = {"backtest": backtest, "check": check}
