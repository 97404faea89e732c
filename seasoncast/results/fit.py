"""The result of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataTree, Figure, Floats, PyMCModel
from seasoncast.models import Model
from seasoncast.models.hooks import NamedEffect
from seasoncast.notes import Note, NoteKind, as_notes, kind_of
from seasoncast.results import storage, summary, tree
from seasoncast.results.catalogue import entry_of
from seasoncast.results.diagnostics import Diagnostics, diagnose
from seasoncast.results.effects import OWN_KINDS, effects_table
from seasoncast.results.marginals import AtLeast, Linear, Marginal, Points
from seasoncast.results.posterior import Posterior, graph_draws
from seasoncast.results.quantiles import (
    DEFAULT_QUANTILES,
    Quantiles,
    check_target,
    checked_quantiles,
    just_under,
    quantile_names,
)
from seasoncast.results.running_totals import FAN_LEVELS, RunningTotals, running_totals
from seasoncast.results.summary import Answer, Target

# An exact fit's draws take the shape of a default NUTS run: (chain, draw).
EXACT_DRAWS_SHAPE = (4, 1000)

# The method of a fit whose draws the user brought.
GIVEN_DRAWS = "given"

GRAPH_NOT_SAVED = Note(
    NoteKind.GRAPH_NOT_SAVED,
    "These draws are from a PyMC model that the file does not hold; checks use the model that it extended.",
)
RANGE_BELOW_SO_FAR = Note(
    NoteKind.RANGE_BELOW_SO_FAR,
    "This model allows negative periods, so its range is cut off at the sum so far. Prefer another.",
)


def not_converged(diagnostics: Diagnostics) -> Note:
    """The caution that leads all others when the chains have not mixed."""
    problems = "; ".join(diagnostics.problems)
    return Note(NoteKind.NOT_CONVERGED, f"NUTS did not converge ({problems}). Do not use these figures.")


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's posterior for one series. Make one with :func:`seasoncast.fit`.

    Parameters
    ----------
    model
        The model, with its priors.
    series
        The data.
    method
        "exact", "nuts", or "given" for draws that :func:`land` was given.
    seed
        The seed that repeats the draws.
    exact
        The exact posterior, if that is the method.
    draws
        The sampler's DataTree. Read it through :attr:`idata`, which an exact fit has too.
    notes
        Choices that were made on the user's behalf.
    built
        The user's own PyMC model, if that is what was fitted.
    refit
        For draws that an earlier release saved: fits today's model, for whatever needs more than the draws.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("additive", sc.example("iowa", seen=6))
    >>> fit.total([0.1, 0.5, 0.9]).round().tolist()
    [5891.0, 6019.0, 6147.0]
    >>> round(fit.chance(6100), 2)
    0.21
    >>> fit.periods().index[0]
    '1978-07'
    """

    model: Model
    series: Series
    method: str
    seed: int
    exact: Posterior | None = None
    draws: DataTree | None = None
    notes: tuple[str, ...] = ()
    built: PyMCModel | None = None
    refit: Callable[[], "Fit"] | None = None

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

    def chance(self, target: float) -> float:
        """Give the chance of reaching a target.

        Parameters
        ----------
        target
            A total for the open season.

        Returns
        -------
        float
            The probability of that total or more.
        """
        check_target(target)
        missed = self._total().cdf(just_under(target, self.series.so_far))
        return float(np.clip(1 - missed, 0, 1))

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
        if self.exact and not self._missed_running:
            chosen = np.zeros(len(series.steps))
            chosen[first : last + 1] = 1
            rest = self.exact.sum_of(chosen)
        else:
            rest = Points.of_sample(self.paths()[:, first : last + 1].sum(axis=1))
        if self._cannot_fall:
            rest = AtLeast(rest, 0.0)
        if series.running and first <= np.searchsorted(series.steps, len(series.values)) <= last:
            return Linear(rest, shift=series.running.amount)
        return rest

    # ---- The draws, and whether to trust them ----

    @cached_property
    def idata(self) -> DataTree:
        """The draws as an ``xarray.DataTree``. An exact fit gives 4 × 1,000 independent ones."""
        if self.draws is not None or self.exact is None:
            return self.draws
        draws = graph_draws(self.exact, int(np.prod(EXACT_DRAWS_SHAPE)), np.random.default_rng(self.seed))
        chains = {name: values.reshape(*EXACT_DRAWS_SHAPE, *values.shape[1:]) for name, values in draws.items()}
        return tree.assemble(self.model, self.series, chains, {"diverging": np.zeros(EXACT_DRAWS_SHAPE, bool)})

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences; None for an exact fit."""
        return None if self.method == "exact" else diagnose(self.idata)

    @property
    def converged(self) -> bool:
        """False if the sampler's draws are not to be trusted."""
        return not self._convergence_cautions()

    @property
    def is_of_own_graph(self) -> bool:
        """Whether the draws are of a user's PyMC model, so that fitting ``model`` again would not repeat them."""
        kinds = {kind_of(note) for note in self.notes}
        return self.built is not None or bool(kinds & {NoteKind.GRAPH_NOT_SAVED, NoteKind.JOINT_MODEL})

    def _convergence_cautions(self) -> list[str]:
        """One series of a joint model is only as good as the whole, so a note about that comes first."""
        of_the_whole = [note for note in self.notes if kind_of(note) is NoteKind.NOT_CONVERGED]
        if of_the_whole or self.diagnostics is None or self.diagnostics.converged:
            return of_the_whole
        return [not_converged(self.diagnostics)]

    @cached_property
    def cautions(self) -> list[Note]:
        """What to know before acting on the forecast."""
        found = self._convergence_cautions()
        found += self.model.cautions(self.model.as_seen(self.series))
        found += _ignored(self.model, self.series)
        found += self.model.path_cautions(self.paths)
        if self.exact:
            found += self.exact.cautions()
        if self._cannot_fall and self._model_total().ppf(DEFAULT_QUANTILES[0]) < self.series.so_far:
            found.append(RANGE_BELOW_SO_FAR)
        return as_notes(found)

    # ---- The past ----

    def effects(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.DataFrame:
        """Give the effect of each event and driver and, for daily rows, of each weekday, holiday and special day.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its ``kind``, what it is ``per``, and columns such as ``q0.1``. A figure is a change
            as a fraction: 0.3 is 30% more.
        """
        return self._effects_table(self.model.effects(self.series), checked_quantiles(quantiles))

    def _effects_table(self, effects: list[NamedEffect], levels: Floats) -> pd.DataFrame:
        if not effects:
            return effects_table([], {}, levels)
        return effects_table(effects, self.exact.reference if self.exact else tree.posterior_draws(self.idata), levels)

    def components(self) -> pd.DataFrame:
        """Split the series into its parts, at the posterior means.

        Returns
        -------
        pandas.DataFrame
            A row for each period, with ``y``, ``trend``, ``seasonal`` and ``irregular``.
        """
        if self.refit:
            return self.refit().components()
        means = self.model.central(tree.parameter_draws(self.model, self.idata))
        parts = self.model.components(self.series, means)
        slots = self.model.slots(self.series)
        columns = {"y": self.series.grid.ravel()[slots]} | {name: np.asarray(values) for name, values in parts.items()}
        return pd.DataFrame(columns, pd.Index(self.series.labels(slots), name="period"))

    def errors(self) -> pd.Series:
        """Give the standardised one-step errors of linear-bayes or rolling.

        Returns
        -------
        pandas.Series
            Indexed by period.
        """
        return self.model.errors(self.series).rename("error").rename_axis("period")

    @cached_property
    def classical(self) -> dict[str, float]:
        """The source's non-Bayesian estimate of the total, by name, where the data allows one."""
        method = entry_of(self.model).classical
        if method is None:
            return {}
        try:
            return {method.name: method.estimate(self.model, self.model.as_seen(self.series))}
        except InputError:
            return {}

    def update(self, value: float) -> "Fit":
        """Take in the next period's value.

        linear-bayes takes one step of its recursion. Other models are solved afresh.

        Parameters
        ----------
        value
            The value, or NaN if that period is missing.

        Returns
        -------
        Fit
            A new exact fit. This one is unchanged.
        """
        if self.refit and self.method == "exact":
            return self.refit().update(value)
        if self.exact is None:
            raise InputError("Only an exact fit can be updated. Fit the longer series with NUTS instead.")
        longer = self.series.extended(value)
        exact = self.exact.updated(longer) or self.exact.solved_for(longer)
        return replace(self, series=longer, exact=exact, draws=None)

    # ---- Showing and saving ----

    def answer(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: float | None = None) -> Answer:
        """Gather what :meth:`summary` says, as values.

        Parameters
        ----------
        quantiles, target
            As for :meth:`summary`.

        Returns
        -------
        Answer
            With ``median``, ``quantiles``, ``target``, ``classical``, ``notes``, ``cautions`` and ``effects``.
        """
        if self.exact:
            how = f"exact ({self.exact.how})"
        elif self.method == "exact":
            how = "exact (from saved draws)"
        elif self.method == GIVEN_DRAWS:
            how = f"from your own draws ({self.diagnostics})"
        else:
            how = f"{self.method.upper()} with seed {self.seed} ({self.diagnostics})"
        own_effects = [effect for effect in self.model.effects(self.series) if effect.kind in OWN_KINDS]
        return Answer(
            series=self.series,
            model=self.model,
            how=how,
            quantiles=self.total(np.sort(checked_quantiles(quantiles))),
            median=self.total(0.5).iloc[0],
            target=None if target is None else Target(target, self.chance(target)),
            classical=self.classical,
            notes=[note for note in self.notes if note not in self.cautions],
            cautions=self.cautions,
            effects=self._effects_table(own_effects, np.array(DEFAULT_QUANTILES)),
        )

    def summary(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: float | None = None) -> str:
        """Put the answer in words.

        Parameters
        ----------
        quantiles
            The levels to report. The lowest and the highest make the range.
        target
            Adds the chance of reaching this total.

        Returns
        -------
        str
            A few labelled lines.
        """
        return wording.labelled(summary.lines(self.answer(quantiles, target)))

    def plot(self, target: float | None = None) -> Figure:
        """Draw the running total with its fan, against past seasons.

        Parameters
        ----------
        target
            Marks this total.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.
        """
        from seasoncast.plots.forecast import fan

        past, band = self._running_totals()
        return fan(past, band, f"{self.series.name}: running total, {self.series.season}", target)

    def _running_totals(self) -> RunningTotals:
        return running_totals(self.series, self._paths_to_total(), self.total(FAN_LEVELS), self._cannot_fall)

    def _paths_to_total(self) -> Floats:
        """Draws of the periods to come that add up to the rest of the total."""
        return self.paths()

    def save(self, path: str | PathLike) -> None:
        """Write the draws, data, model and priors to one netCDF file, which :func:`load` and ArviZ both open.

        Parameters
        ----------
        path
            The file. One that is there already is replaced only if all goes well.
        """
        notes = self.notes if self.built is None else (*self.notes, GRAPH_NOT_SAVED)
        stored = storage.StoredFit(self.model, self.series, self.method, self.seed, self.idata, notes, self.model)
        storage.write(stored, path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary.as_html(self.answer())


def _ignored(model: Model, series: Series) -> list[Note]:
    """Say so if the user named what the model takes no account of."""
    has_days = series.calendar.unit in ("minute", "day", "week")
    named = {"holidays": series.holidays and has_days, "events": series.events, "drivers": series.drivers}
    ignored = [name for name, is_named in named.items() if is_named]
    if model.reads_calendar or not ignored:
        return []
    return [
        Note(NoteKind.CALENDAR_IGNORED, f"{model.name} takes no account of {' or '.join(ignored)}. structural does.")
    ]


def _quantiles_of(marginal: Marginal, levels: Floats, name: str) -> pd.Series:
    return pd.Series(marginal.ppf(levels), pd.Index(levels, name="quantile"), dtype=float, name=name)
