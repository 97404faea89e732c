"""What a fit says of the open season's total, of other totals, and of each period to come."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast.data import Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.spans import OPEN_SEASON, Span, span_of
from seasoncast.data.targets import Amount, Column, Target
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataTree, Floats
from seasoncast.models import Model
from seasoncast.models.exact.marginals import AtLeast, Linear, Marginal, Points
from seasoncast.models.exact.posterior import Posterior
from seasoncast.results.budgets import by_period
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, just_under, quantile_names
from seasoncast.results.question import Question, TargetSpec
from seasoncast.results.standing import Standing, standing_of, target_for
from seasoncast.results.status import Status
from seasoncast.results.table import Figures, fields_of, period_fields


class Predictions:
    """The part of :class:`Fit` that looks ahead."""

    if TYPE_CHECKING:  # a Fit has these
        model: Model
        series: Series
        exact: Posterior | None
        idata: DataTree

    # ---- The total ----

    def total(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.Series:
        """Give quantiles of the open season's total.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.Series
            Indexed by level.
        """
        return _quantiles_of(self._total(), checked_quantiles(quantiles), "total")

    def chance(self, target: TargetSpec = None) -> float:
        """Give the chance of reaching a target.

        Parameters
        ----------
        target
            A total for the open season, such as 7400000, "7.4m" or "last year", or the column that the series was read
            with. By default, the target that it was read with.

        Returns
        -------
        float
            The probability of that total or more.
        """
        amount = self._amount_of(self.series.target if target is None else target)
        if amount is None:
            raise InputError("Give a target, such as 7400000 or 'last year'.")
        return chance_of(self._total(), amount, self.series.so_far)

    def _amount_of(self, target: TargetSpec) -> float | None:
        """What a target comes to in the open season. Only one that is named is refused if that cannot be known."""
        aim = target_for(self.series, target)
        if aim is None or isinstance(aim, Amount):
            return None if aim is None else aim.value
        standing = self._standing(span_of(self.series, OPEN_SEASON), aim)
        if np.isnan(standing.own_target[0]):
            if target is None:
                return None
            raise InputError(
                standing.cautions.get(0, f"It has no {aim.name!r} for {self.series.season}. Give a number.")
            )
        return float(standing.target[0])

    def _standing(self, span: Span, aim: Target | None) -> Standing:
        return standing_of(Ledger.of_series(self.series), span, aim)

    def _total_of(self, span: Span, so_far: float) -> Marginal:
        """Any span's total, of which ``so_far`` has come in."""
        if span.name == OPEN_SEASON:
            return self._total()
        steps = np.flatnonzero(span.holds(self.series.steps))
        if not len(steps):  # such as a day that is closed
            return Points.of_sample(np.array([so_far]))
        return Linear(self._rest(int(steps[0]), int(steps[-1])), shift=so_far)

    def cdf(self, total: ArrayLike) -> Floats:
        """Evaluate the total's distribution function.

        Parameters
        ----------
        total
            One or more totals.

        Returns
        -------
        numpy.ndarray
            The probability of each total or less.
        """
        return self._total().cdf(np.asarray(total, float))

    def density(self, total: ArrayLike) -> Floats:
        """Evaluate the total's density, for an exact posterior that has one in closed form.

        Parameters
        ----------
        total
            One or more totals.

        Returns
        -------
        numpy.ndarray
            The posterior density at each.
        """
        density = getattr(self.exact, "density", None)
        if density is None:
            raise InputError("Only an exact power-law fit has a density formula. Use cdf(), or the draws in idata.")
        return density(total)

    def _total(self) -> Marginal:
        """What was never negative cannot fall, whatever a model with Normal errors may think."""
        total = self._model_total()
        return AtLeast(total, self.series.so_far) if self._cannot_fall else total

    @property
    def _cannot_fall(self) -> bool:
        return self.series.is_never_negative

    @property
    def _missed_running(self) -> bool:
        """Whether the model has forecast a running period whole. Its draws are then cut down to what is left of it."""
        return self.model.as_seen(self.series) is not self.series

    def _model_total(self) -> Marginal:
        if self._missed_running:
            return Points.of_sample(self.series.so_far + self.paths()[:, : self.series.n_left].sum(axis=1))
        if self.exact:
            return self.exact.total()
        return Points.of_sample(self.idata["predictions"]["total"].to_numpy().ravel())

    def _row_of(self, span: Span, question: Question, cautions: Sequence[str], status: Status) -> pd.DataFrame:
        """One span's total, as a table."""
        standing = self._standing(span, target_for(self.series, question.target))
        (so_far,) = standing.so_far
        (target,) = standing.own_target
        total = self._total_of(span, so_far)
        chance = np.nan if np.isnan(target) else chance_of(total, target, so_far)
        figures = Figures(np.array([total.ppf(question.worked_levels)], float), np.array([chance]))
        return pd.DataFrame(fields_of(standing, figures, question, self.series, [cautions], status))

    # ---- The periods to come ----

    def periods(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.DataFrame:
        """Give quantiles of each period to come.

        One that is running includes what has come in.
        They do not add up to the total's quantiles. For several periods together, use :meth:`interval`.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each period, and columns such as ``q0.1``.
        """
        levels = checked_quantiles(quantiles)
        labels = self._labels()
        rows = [self._sum(step, step).ppf(levels) for step in range(len(labels))]
        return pd.DataFrame(rows, pd.Index(labels, name="period"), quantile_names(levels), dtype=float)

    def interval(self, first: object, last: object, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.Series:
        """Give quantiles of the sum of a run of periods to come.

        Parameters
        ----------
        first, last
            The run's first and last periods, named as in :meth:`periods`.
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.Series
            Indexed by level.
        """
        levels = checked_quantiles(quantiles)
        start = self._step_named(first)
        end = self._step_named(last)
        if start > end:
            raise InputError(f"The interval ends ({last}) before it starts ({first}). Swap the two.")
        return _quantiles_of(self._sum(start, end), levels, f"{first} to {last}")

    def paths(self) -> Floats:
        """Give joint draws of the periods to come. For one that is running, they are of the rest of it.

        Returns
        -------
        numpy.ndarray
            Shaped (draws, periods).
        """
        future = self.exact.reference["future"] if self.exact else self.idata["predictions"]["future"].to_numpy()
        paths = future.reshape(-1, future.shape[-1])[:, : self.series.n_ahead]
        return paths * self.series.still_to_come[: self.series.n_ahead] if self._missed_running else paths

    def _period_rows(self, question: Question) -> pd.DataFrame:
        """:meth:`periods`, with the other fields of the long table."""
        series = self.series
        slots = series.steps[: series.n_ahead]
        ledger = Ledger.of_series(series)
        after = int(slots[-1]) + 1
        fields = period_fields(series, slots) | {"observed": ledger.stretch(0, after).amounts[0, slots]}
        fields |= {name: column.to_numpy() for name, column in self.periods(question.worked_levels).items()}
        if ledger.budgets is not None and isinstance(target_for(series, question.target), Column):
            (budget,), (is_by_period,) = by_period(ledger, after)
            fields["target"] = budget[slots] if is_by_period else np.nan
        return pd.DataFrame(fields)

    def _labels(self) -> list[str]:
        return self.series.labels(self.series.steps[: self.series.n_ahead])

    def _step_named(self, label: object) -> int:
        labels = self._labels()
        if str(label) not in labels:
            raise unknown("period to come", str(label), labels)
        return labels.index(str(label))

    def _sum(self, first: int, last: int) -> Marginal:
        """The distribution of the sum of the steps from ``first`` to ``last`` inclusive."""
        series = self.series
        rest = self._rest(first, last)
        if series.running and first <= np.searchsorted(series.steps, len(series.values)) <= last:
            return Linear(rest, shift=series.running.amount)
        return rest

    def _rest(self, first: int, last: int) -> Marginal:
        """The same, without what has come in of a running period."""
        if self.exact and not self._missed_running:
            chosen = np.zeros(len(self.series.steps))
            chosen[first : last + 1] = 1
            rest = self.exact.sum_of(chosen)
        else:
            rest = Points.of_sample(self.paths()[:, first : last + 1].sum(axis=1))
        return AtLeast(rest, 0.0) if self._cannot_fall else rest


def chance_of(total: Marginal, target: float, so_far: float) -> float:
    """The probability of a target or more."""
    return float(np.clip(1 - total.cdf(just_under(target, so_far)), 0, 1))


def _quantiles_of(marginal: Marginal, levels: Floats, name: str) -> pd.Series:
    return pd.Series(marginal.ppf(levels), pd.Index(levels, name="quantile"), dtype=float, name=name)
