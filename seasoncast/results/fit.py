"""The result of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Figure, Floats, PyMCModel
from seasoncast.models import Model, Structural
from seasoncast.models.exact.posterior import REFERENCE_SEED, Posterior, graph_draws
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.day_parts import day_parts
from seasoncast.models.structural.layout import lay_out
from seasoncast.notes import Note, NoteKind, as_notes, kind_of
from seasoncast.results import storage, summary, tree
from seasoncast.results.catalogue import entry_of
from seasoncast.results.diagnostics import Diagnostics, diagnose
from seasoncast.results.effects import OWN_KINDS, effects_table
from seasoncast.results.position import positions_of
from seasoncast.results.predictions import Predictions
from seasoncast.results.quantiles import (
    DEFAULT_QUANTILES,
    Quantiles,
    checked_quantiles,
)
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.running_totals import FAN_LEVELS, RunningTotals, running_totals
from seasoncast.results.status import OK, Outcome, Status
from seasoncast.results.summary import Answer, Target
from seasoncast.results.table import Forecasts

# An exact fit's draws take the shape of a default NUTS run: (chain, draw).
EXACT_DRAWS_SHAPE = (4, 1000)

# Enough for a fan's edges to look smooth.
FAN_DRAWS = 8000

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


# The reader's notes that bear on a total, and so count among the cautions of its row in a table.
CAUTIONS_OF_READING = (NoteKind.MISSING_ASSUMED, NoteKind.LATE_START, NoteKind.TOTAL_DIFFERS, NoteKind.SUSPECT)


def cautions_of_reading(series: Series) -> list[str]:
    """Those that a series has."""
    return [note for note in series.notes if kind_of(note) in CAUTIONS_OF_READING]


def status_of(diagnostics: Diagnostics | None, converged: bool) -> Status:
    """For a table, in which draws that did not converge give no figures."""
    if converged or diagnostics is None:
        return OK
    return Status(Outcome.NOT_CONVERGED, f"NUTS did not converge: {'; '.join(diagnostics.problems)}")


def too_short(horizon: int) -> InputError:
    """The refusal of a total that lies beyond a fit's draws."""
    return InputError(f"This fit's draws do not reach that far. Fit it with horizon={horizon}.")


def not_converged(diagnostics: Diagnostics) -> Note:
    """The caution that leads all others when the chains have not mixed."""
    problems = "; ".join(diagnostics.problems)
    return Note(NoteKind.NOT_CONVERGED, f"NUTS did not converge ({problems}). Do not use these figures.")


@dataclass(frozen=True, eq=False)
class Fit(Predictions):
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

    def day_components(self) -> pd.DataFrame:
        """Split daily rows, past and to come, into a trend and the factors that multiply it.

        Returns
        -------
        pandas.DataFrame
            A row for each day, with ``y`` and ``trend``, and the factors ``time_of_year``, ``weekday``,
            ``day_of_month``, ``holidays`` and ``events``. The last includes any drivers.
        """
        if self.refit:
            return self.refit().day_components()
        if not self._has_day_components:
            raise InputError("Only a structural fit of one series of dated days has these. Use components().")
        assert isinstance(self.model, Structural)
        draws = self.exact.reference if self.exact else tree.posterior_draws(self.idata)
        layout = lay_out(self.series, self.model.stated_effects)
        return day_parts(self.series, self.model.table_for(self.series), layout, draws)

    @property
    def _has_day_components(self) -> bool:
        is_daily = (self.series.calendar.unit, self.series.calendar.step) == ("day", 1)
        return (
            is_daily
            and isinstance(self.model, Structural)
            and lay_out(self.series, self.model.stated_effects).daily is not None
        )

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

    # ---- As tables ----

    def totals(
        self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None, also: Also = None
    ) -> pd.DataFrame:
        """Give the open season's total as a row of a table, beside any target and the last season's.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.
        target
            As for :meth:`chance`.
        also
            Other totals to give a row each, such as ``["month", "quarter", "next year"]``. For those beyond the open
            season, a sampled fit needs a ``horizon`` that reaches them.

        Returns
        -------
        pandas.DataFrame
            The table of :func:`forecast`.
        """
        return self._forecasts(Question.of(quantiles, target, also)).with_usable_target().frame

    def _forecasts(self, question: Question) -> Forecasts:
        """Answer a question."""
        fit = self._reaching(question)
        series = fit.series
        cautions = (*self.cautions, *cautions_of_reading(series))
        status = status_of(self.diagnostics, self.converged)
        # Within the open season this fit answers, so that a further total does not move those figures.
        end = (series.n_past + 1) * series.period
        frames = [
            (self if span.after <= end else fit)._row_of(span, question, cautions, status)
            for span in question.spans(series)
        ]
        who = {"unique_id": series.name, "position": 0}
        rows = pd.concat(frames, ignore_index=True).assign(**who, model=self.model.name, method=self.method)
        periods = None
        if question.periods:
            periods = fit._period_rows(question).assign(**who)
            periods = periods if status is OK else periods.iloc[:0]
        return Forecasts(question, rows, periods, notes=(*series.notes, *self.notes))

    def _reaching(self, question: Question) -> "Fit":
        """The same fit or, if a question goes beyond it, one with a longer horizon."""
        series = question.reaching(self.series)
        if series.n_ahead == self.series.n_ahead:
            return self
        if self.exact is None:
            raise too_short(series.n_ahead)
        return replace(self, series=series, exact=self.exact.solved_for(self.model.as_seen(series)), draws=None)

    # ---- Showing and saving ----

    def answer(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None, also: Also = None) -> Answer:
        """Gather what :meth:`summary` says, as values.

        Parameters
        ----------
        quantiles, target, also
            As for :meth:`summary`.

        Returns
        -------
        Answer
            With ``median``, ``quantiles``, ``target``, ``classical``, ``notes``, ``cautions``, ``effects``
            and ``positions``.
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
        amount = self._amount_of(target)
        positions = positions_of(self._forecasts(Question.of(target=target, also=also)).rows)
        return Answer(
            series=self.series,
            model=self.model,
            how=how,
            quantiles=self.total(np.sort(checked_quantiles(quantiles))),
            median=self.total(0.5).iloc[0],
            target=None if amount is None else Target(amount, self.chance(amount)),
            classical=self.classical,
            notes=[note for note in self.notes if note not in self.cautions],
            cautions=[note for note in positions[0].cautions if note not in self.series.notes],
            effects=self._effects_table(own_effects, np.array(DEFAULT_QUANTILES)),
            positions=positions,
        )

    def summary(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None, also: Also = None) -> str:
        """Put the answer in words.

        Parameters
        ----------
        quantiles
            The levels to report. The lowest and the highest make the range.
        target
            As for :meth:`chance`. It adds the chance, the gap, and what the rest must average.
        also
            As for :meth:`totals`.

        Returns
        -------
        str
            A few labelled lines.
        """
        return wording.labelled(summary.lines(self.answer(quantiles, target, also)))

    def plot(self, target: TargetSpec = None) -> Figure:
        """Draw the running total with its fan, against past seasons.

        Parameters
        ----------
        target
            As for :meth:`chance`. It is marked.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.
        """
        from seasoncast.plots.forecast import fan

        past, band = self._running_totals()
        return fan(past, band, f"{self.series.name}: running total, {self.series.season}", self._amount_of(target))

    def _running_totals(self, draws: int = FAN_DRAWS) -> RunningTotals:
        return running_totals(self.series, self._paths_to_total(draws), self.total(FAN_LEVELS), self._cannot_fall)

    def _paths_to_total(self, draws: int) -> Floats:
        """About so many draws of the periods to come, which add up to the rest of the total."""
        if self.exact and not self._missed_running:
            return self.exact.joint(draws, np.random.default_rng(REFERENCE_SEED))["future"]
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
