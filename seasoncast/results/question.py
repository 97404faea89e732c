"""What is asked about each series."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Self

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.scenarios import Scenario
from seasoncast.data.series import MAX_HORIZON
from seasoncast.data.spans import Span, SpanName, periods_until, span_names, spans_of
from seasoncast.data.targets import Target
from seasoncast.guards import whole_number
from seasoncast.hints import Floats
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names
from seasoncast.reading.spellings.scenarios import ScenarioSpec, scenarios_of
from seasoncast.reading.spellings.targets import target_of

# A number, such text as "7.4m" or "last year", the name of a column, or a file or a frame of targets.
type TargetSpec = float | str | Target | PathLike | pd.DataFrame | None
# Such as "quarter" or "next year", or several.
type Also = str | Iterable[str] | None


@dataclass(frozen=True, eq=False)
class Question:
    """The quantiles, the target and the totals that are asked for. It is sent to the workers with each job."""

    levels: Floats  # of the quantiles
    target: Target | None = None  # by default, the one that the data was read with
    also: tuple[SpanName, ...] = ()
    periods: bool = False  # whether a table of the periods to come is wanted
    horizon: int | None = None
    reach: Target | None = None  # an amount, for the date on which the running total gets there
    scenarios: tuple[Scenario, ...] = ()

    @classmethod
    def of(
        cls,
        quantiles: Quantiles = DEFAULT_QUANTILES,
        target: TargetSpec = None,
        also: Also = None,
        *,
        periods: bool = False,
        horizon: int | None = None,
        reach: TargetSpec = None,
        scenarios: ScenarioSpec = None,
    ) -> Self:
        """Return the question that some arguments ask, checked as far as it can be before any series is read."""
        if horizon is not None:
            whole_number(horizon, "The horizon", 1, MAX_HORIZON)
        aim = None if target is None else target_of(target)
        amount = None if reach is None else target_of(reach)
        return cls(
            checked_quantiles(quantiles), aim, span_names(also), periods, horizon, amount, scenarios_of(scenarios)
        )

    def but(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> Self:
        """Return the same question, with whichever of these are given in the place of its own."""
        if quantiles is None and target is None and also is None:
            return self
        given = Question.of(self.levels if quantiles is None else quantiles, target, also)
        return replace(self, levels=given.levels, target=given.target or self.target, also=given.also or self.also)

    @cached_property
    def names(self) -> list[str]:
        """The columns of the quantiles that were asked for."""
        return quantile_names(self.levels)

    @cached_property
    def worked_levels(self) -> Floats:
        """The levels asked for, and then any default ones that they lack, which gaps, changes and the page need."""
        lacking = [level for level in DEFAULT_QUANTILES if quantile_names([level])[0] not in self.names]
        return np.r_[self.levels, lacking]

    @property
    def needs_paths(self) -> bool:
        """Whether the open season's total is not enough to answer it."""
        return bool(self.also or self.reach or self.scenarios) or self.periods

    def spans(self, series: Series) -> list[Span]:
        """Return the open season, and then any other spans that are asked for."""
        return spans_of(series, self.also)

    def horizon_for(self, data: Series | Related) -> int | None:
        """Return the horizon that reaches all that is asked about. None if the data's own does."""
        series = data.template if isinstance(data, Related) else data
        wanted = self.horizon or 0
        after = max(span.after for span in self.spans(series)) if self.also else 0
        if after > (series.n_past + 1) * series.period:
            # A panel's horizon counts from its date. That of one series counts its gaps too.
            overdue = 0 if isinstance(data, Related) else int(np.count_nonzero(series.steps < len(series.values)))
            wanted = max(wanted, periods_until(series, after) + overdue)
        return wanted if wanted > (series.horizon or 0) else None

    def reaching[Data: (Series, Related)](self, data: Data) -> Data:
        """Return the data with a horizon that reaches all that is asked about."""
        horizon = self.horizon_for(data)
        if isinstance(data, Related):
            return data.with_horizon(horizon)
        return data if horizon is None else replace(data, horizon=horizon)
