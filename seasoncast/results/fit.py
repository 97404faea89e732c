"""The result of a fit."""

import html
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.inference.registry import entry_of, exact_posterior
from seasoncast.models import Model
from seasoncast.results import summary, tree
from seasoncast.results.diagnostics import Diagnostics, diagnose
from seasoncast.results.marginals import Marginal, Points
from seasoncast.results.posterior import Posterior
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names


def just_under(target: float, so_far: Any) -> Any:
    """The greatest total that misses a target, allowing for rounding."""
    if not isinstance(target, int | float | np.number) or not np.isfinite(target):
        raise InputError(f"The target must be a number, not {target!r}.")
    return target - 1e-12 * np.maximum(abs(target) + 1e-200, np.abs(so_far))


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's posterior for one series. Make one with :func:`seasoncast.fit`.

    Attributes
    ----------
    method
        "exact", or the sampler's name.
    seed
        The seed that repeats the draws.
    exact
        The exact posterior, if that is the method.
    notes
        Choices that were made on the user's behalf.
    built
        The user's own PyMC model, if that is what was fitted.
    """

    model: Model
    series: Series
    method: str
    seed: int
    exact: Posterior | None = None
    draws: Any = None
    notes: tuple[str, ...] = ()
    built: Any = None

    @cached_property
    def idata(self) -> Any:
        """The draws as an ``xarray.DataTree``. An exact fit gives 4 × 1,000 independent ones."""
        if self.draws is not None or self.exact is None:
            return self.draws
        draws = self.exact.joint(4000, np.random.default_rng(self.seed))
        chains = {name: values.reshape(4, 1000, *values.shape[1:]) for name, values in draws.items()}
        return tree.assemble(self.model, self.series, chains, {"diverging": np.zeros((4, 1000), bool)})

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences; None for an exact fit."""
        return None if self.exact else diagnose(self.idata)

    @property
    def converged(self) -> bool:
        """False if the sampler's draws are not to be trusted."""
        return self.diagnostics is None or self.diagnostics.converged

    def _total(self) -> Marginal:
        if self.exact:
            return self.exact.total()
        return Points.of_sample(self.idata["predictions"]["total"].to_numpy().ravel())

    def _sum(self, first: int, last: int) -> Marginal:
        if self.exact:
            step = np.arange(len(self.series.steps))
            return self.exact.sum_of(((step >= first) & (step <= last)).astype(float))
        return Points.of_sample(self.paths()[:, first : last + 1].sum(axis=1))

    def total(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.Series:
        """Quantiles of the open season's total, indexed by level."""
        levels = checked_quantiles(quantiles)
        return pd.Series(self._total().ppf(levels), pd.Index(levels, name="quantile"), float, "total")

    def periods(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.DataFrame:
        """Quantiles of each period to come: a row a period, and columns such as ``q0.1``.

        They do not add up to the total's quantiles. For several periods together, use :meth:`interval`.
        """
        levels, labels = checked_quantiles(quantiles), self._labels()
        rows = [self._sum(step, step).ppf(levels) for step in range(len(labels))]
        return pd.DataFrame(rows, pd.Index(labels, name="period"), quantile_names(levels), float)

    def interval(self, first: object, last: object, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.Series:
        """Quantiles of the sum from period ``first`` to ``last`` inclusive, named as in :meth:`periods`."""
        levels, labels = checked_quantiles(quantiles), self._labels()
        for label in {str(first), str(last)} - set(labels):
            raise unknown("period to come", label, labels)
        start, end = labels.index(str(first)), labels.index(str(last))
        if start > end:
            raise InputError(f"The interval ends ({last}) before it starts ({first}). Swap the two.")
        return pd.Series(
            self._sum(start, end).ppf(levels), pd.Index(levels, name="quantile"), float, f"{first} to {last}"
        )

    def _labels(self) -> list[str]:
        return self.series.labels(self.series.steps[: self.series.n_ahead])

    def chance(self, target: float) -> float:
        """The probability that the total reaches ``target`` or more."""
        return float(np.clip(1 - self._total().cdf(just_under(target, self.series.so_far)), 0, 1))

    def cdf(self, total: Any) -> NDArray:
        """The probability that the total is at most each given value."""
        return self._total().cdf(np.asarray(total, float))

    def density(self, total: Any) -> NDArray:
        """The posterior density of the total, for an exact posterior that has one in closed form."""
        if not hasattr(self.exact, "density"):
            raise InputError("Only an exact power-law fit has a density formula. Use cdf(), or the draws in idata.")
        return self.exact.density(total)  # type: ignore[union-attr]

    def update(self, value: float) -> "Fit":
        """The exact fit once the next period's value has come in; NaN if that period is missing.

        linear-bayes takes one step of its recursion. Other models are solved afresh.
        """
        if self.exact is None:
            raise InputError("Only an exact fit can be updated. Fit the longer series with NUTS instead.")
        longer = self.series.extended(value)
        exact = self.exact.updated(longer) or exact_posterior(self.model, longer)
        return replace(self, series=longer, exact=exact, draws=None)

    def components(self) -> pd.DataFrame:
        """``y`` with its ``trend``, ``seasonal`` and ``irregular`` parts, at the posterior means."""
        means = self.model.central(
            tree.flatten({name: each.to_numpy() for name, each in self.idata["posterior"].items()})
        )
        parts, slots = self.model.components(self.series, means), self.model.slots(self.series)
        columns = {"y": self.series.values[slots]} | {name: np.asarray(values) for name, values in parts.items()}
        return pd.DataFrame(columns, pd.Index(self.series.labels(slots), name="period"))

    def errors(self) -> pd.Series:
        """The standardised one-step errors of linear-bayes or rolling."""
        return self.model.errors(self.series).rename("error").rename_axis("period")

    def paths(self) -> NDArray:
        """Joint draws of the periods to come: (draws, periods)."""
        future = self.exact.reference["future"] if self.exact else self.idata["predictions"]["future"].to_numpy()
        return future.reshape(-1, future.shape[-1])[:, : self.series.n_ahead]

    @cached_property
    def classical(self) -> dict[str, float]:
        """The source's non-Bayesian estimate of the total, by name, where the data allows one."""
        estimate = entry_of(self.model).classical
        try:
            return dict([estimate(self.model, self.series)]) if estimate else {}
        except InputError:
            return {}

    @cached_property
    def cautions(self) -> list[str]:
        """What to know before acting on the forecast."""
        found = self.model.cautions(self.series) + self.model.path_cautions(self.paths)
        found += self.exact.cautions() if self.exact else []
        if self.diagnostics and self.diagnostics.problems:
            found.insert(
                0, f"NUTS did not converge ({'; '.join(self.diagnostics.problems)}). Do not use these figures."
            )
        if not (self.series.values < 0).any() and self.total(0.1).iloc[0] < self.series.so_far:
            found.append(
                "The range reaches below the sum so far, as this model allows negative periods. Prefer another."
            )
        return found

    def summary(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: float | None = None) -> str:
        """The answer in a few lines of text."""
        return wording.labelled(summary.lines(self, quantiles, target))

    def plot(self, target: float | None = None) -> Any:
        """The running total with its fan, against past seasons, as a matplotlib Figure."""
        from seasoncast.plots.forecast import fan

        return fan(*summary.fan(self), f"{self.series.name}: running total, {self.series.season}", target)

    def save(self, path: str | PathLike) -> None:
        """Write the draws, data, model and priors to one netCDF file, which :func:`load` and ArviZ both open."""
        from seasoncast.results.storage import save

        save(self, path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = (
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in summary.lines(self)
        )
        caption = f"<caption {left}>{html.escape(self.series.name)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'
