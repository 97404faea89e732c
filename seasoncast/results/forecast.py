"""The one result."""

from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.data.hierarchy import ALL
from seasoncast.data.targets import Amount
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataArray, DataTree, Figure, Floats
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.inference.quantiles import Quantiles, checked_quantiles
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.reading.spellings.scenarios import ScenarioSpec, scenarios_of
from seasoncast.remedies import Option, Remedy, SuchAs
from seasoncast.results import components, storage, summary
from seasoncast.results.bridge import bridge_of
from seasoncast.results.cohorts.views import views_of
from seasoncast.results.further import reachings
from seasoncast.results.predictive import OnOneCalendar, Predictive, not_available
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.sums import Sums
from seasoncast.results.table import MEDIAN, Tables

# A summary lists this many rows, and a plot this many bars.
MOST_ROWS_SHOWN = 30
USUAL_QUESTION = Question.of()


class Forecast:
    """Where some series' totals will land. Make one with :func:`run`; :func:`fit` and :func:`load` give one too.

    It may be of one series, of related series with their sums, of one such sum, or of series that were fitted apart.
    Index it by a name for one row. A method about *the* total is of the one series, or of the whole. Nothing is drawn
    until it is needed.

    Parameters
    ----------
    predictive
        The posterior predictive distribution that it reads.
    question
        The quantiles, target and totals that its methods give by default.

    Attributes
    ----------
    model, method, seed
        What was fitted, and how: "exact", "nuts", or "given" for draws that :func:`land` was given.
    built
        The user's own PyMC model, if that is what was fitted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> forecast = sc.run(sc.RunSpec(sc.example("iowa", seen=6), model="additive"))
    >>> forecast.total([0.1, 0.5, 0.9]).round().tolist()
    [5891.0, 6019.0, 6147.0]
    >>> round(forecast.chance(6100), 2)
    0.21
    >>> forecast.paths().dims
    ('draw', 'series', 'period')
    """

    question = USUAL_QUESTION
    __iter__ = None  # or Python would try to index it by 0, 1, 2

    def __init__(self, predictive: Predictive, question: Question = USUAL_QUESTION) -> None:
        self.predictive = predictive
        self.question = question
        self.model: Any = predictive.model
        self.method = predictive.method
        self.seed = predictive.seed
        self.built = predictive.built

    def _of(self, predictive: Predictive) -> "Forecast":
        """Return another forecast that asks the same question."""
        return Forecast(predictive, self.question)

    # ---- Parts and sums ----

    @property
    def names(self) -> pd.Index:
        """The name of each row: any sums, and then the series."""
        return self.predictive.names

    def __getitem__(self, name: object) -> "Forecast":
        return self._of(self.predictive.select(self.predictive.position_of(name)))

    @cached_property
    def _lead(self) -> OnOneCalendar:
        """The one series, or the whole."""
        return self.predictive.lead or self._sums.lead or self.predictive.alone("A total")

    @property
    def _sums(self) -> Sums:
        """What makes other sums from the same draws. The rows of cohorts have the same methods for that."""
        return self.predictive.cohorts or Sums.of(self.predictive)

    @cached_property
    def series(self) -> Series:
        """The data of the one series, or of the whole."""
        return self._lead.series

    def sum(self, *names: object, **keys: object) -> "Forecast":
        """Add up any of the series, each once.

        Parameters
        ----------
        *names
            Parts or sums, or a list of them. By default, all.
        **keys
            Keep only the series that have this value of a key, or one of a list: ``region=["North", "South"]``.

        Returns
        -------
        Forecast
            From the same joint draws.
        """
        listed = [each for name in names for each in (name if isinstance(name, list | set) else [name])]
        if len(self.names) == 1 and not keys:  # one row is the sum of itself
            return self[listed[0] if listed else self.names[0]]
        return self._of(self._sums.summed(listed, keys))

    def difference(self, first: object, second: object) -> "Forecast":
        """Take one part or sum from another.

        Parameters
        ----------
        first, second
            Their names.

        Returns
        -------
        Forecast
            Its ``chance(0)`` is the chance that the first ends ahead.
        """
        return self.sum(first) - self.sum(second)

    def named(self, name: str) -> "Forecast":
        """Give the one series, or the whole, another name.

        Parameters
        ----------
        name
            For its summary and its plot.

        Returns
        -------
        Forecast
            A copy.
        """
        return self._of(self._lead.named(name))

    def _combined(self, name: str, *terms: tuple[float, "Forecast"]) -> "Forecast":
        """Return a weighted sum of some forecasts, each with its factor."""
        sums = self._sums
        if not all(isinstance(each, Forecast) and each.predictive.joint is sums.shared for _, each in terms):
            text = "Only parts of one fit have joint draws. Fit the series together, or use sum() or difference()."
            raise not_available(text)
        return self._of(sums.one(np.sum([factor * each._lead.counts_at(0) for factor, each in terms], axis=0), name))

    def __add__(self, other: "Forecast") -> "Forecast":
        return self._combined(f"{_name_of(self)} + {_name_of(other)}", (1, self), (1, other))

    def __radd__(self, other: object) -> "Forecast":
        return self if other == 0 else NotImplemented  # so that `sum` works

    def __sub__(self, other: "Forecast") -> "Forecast":
        return self._combined(f"{_name_of(self)} - {_name_of(other)}", (1, self), (-1, other))

    def __mul__(self, factor: float) -> "Forecast":
        return self._combined(f"{factor:g} × ({_name_of(self)})", (float(factor), self))

    __rmul__ = __mul__

    def __neg__(self) -> "Forecast":
        return self._combined(f"-({_name_of(self)})", (-1, self))

    # ---- The total ----

    def total(self, quantiles: Quantiles | None = None) -> pd.Series:
        """Give quantiles of the open season's total.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1. By default those of the run, or 0.1, 0.5 and 0.9.

        Returns
        -------
        pandas.Series
            Indexed by level.
        """
        levels = self._levels(quantiles)
        index = pd.Index(levels, name="quantile")
        return pd.Series(np.array(self._lead.total().ppf(levels), float), index, name="total", copy=False)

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
            The probability of that total or more; for a line that ``costs`` names, of that total or less.
        """
        amount = self._lead.amount_of(self.question.but(target=target).target or self.series.target)
        if amount is None:
            remedy = Remedy("Give one, such as {} or {}.", SuchAs("target", 7400000), Option("target", "last year"))
            raise InputError("There is no target.", kind=NoteKind.NO_TARGET, remedy=remedy)
        return self._lead.chance_of_meeting(amount)

    def reach(self, amount: TargetSpec = None) -> pd.Series:
        """Give the chance that the running total has reached an amount by the end of each period.

        Parameters
        ----------
        amount
            As the target of :meth:`chance`. By default, the run's ``reach``.

        Returns
        -------
        pandas.Series
            Indexed by the open season's periods. The last is the chance of the amount as a target. A total that can
            fall has reached it once it stays there.
        """
        wanted = self.question.reach if amount is None else amount
        figure = None if wanted is None else self._lead.amount_of(wanted)
        if figure is None:
            remedy = Remedy("Give one, such as {}.", SuchAs("reach", 5000000))
            raise InputError("There is no amount to reach.", kind=NoteKind.NO_TARGET, remedy=remedy)
        reaching = reachings(self._lead, Amount(figure))[1][0]
        return pd.Series(reaching.chances, pd.Index(self.series.labels(reaching.slots), name="period"), name="reached")

    def ratio(self, first: object, second: object, quantiles: Quantiles | None = None) -> pd.Series:
        """Give quantiles of one total over another, such as a margin, from their joint draws.

        Parameters
        ----------
        first, second
            The names of parts or sums, or forecasts that were made from them, such as ``fit["Sales"] - fit["COGS"]``.
        quantiles
            As for :meth:`total`.

        Returns
        -------
        pandas.Series
            Indexed by level.
        """
        above, below = (each if isinstance(each, Forecast) else self.sum(each) for each in (first, second))
        totals = (above - below).predictive.joint.predicted("total")  # refused unless their draws are joint
        numerator, denominator = (totals @ each._lead.counts_at(0) for each in (above, below))
        if not ((denominator > 0).all() or (denominator < 0).all()):
            raise not_available(f"{_name_of(below)} may be zero, so nothing can be divided by it. Use difference().")
        levels = self._levels(quantiles)
        name = f"({_name_of(above)}) / ({_name_of(below)})"
        return pd.Series(np.quantile(numerator / denominator, levels), pd.Index(levels, name="quantile"), float, name)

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
        return self._lead.total().cdf(np.asarray(total, float))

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
        density = getattr(self._lead.exact, "density", None)
        if density is None:
            raise not_available("Only an exact power-law fit has a density formula. Use cdf(), or the draws in idata.")
        return density(total)

    def interval(self, first: object, last: object, quantiles: Quantiles | None = None) -> pd.Series:
        """Give quantiles of the sum of a run of periods to come, with anything that has come in of them.

        Parameters
        ----------
        first, last
            The run's first and last periods, named as in :meth:`periods`.
        quantiles
            As for :meth:`total`.

        Returns
        -------
        pandas.Series
            Indexed by level.
        """
        levels = self._levels(quantiles)
        total = self._lead.total_between(str(first), str(last))
        return pd.Series(total.ppf(levels), pd.Index(levels, name="quantile"), float, f"{first} to {last}")

    # ---- As tables and draws ----

    def totals(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> pd.DataFrame:
        """Give the open season's total of every row, beside any target and the last season's.

        Parameters
        ----------
        quantiles
            As for :meth:`total`.
        target
            As for :meth:`chance`. A column or "last year" gives each row its own. Among related series, a number is
            the whole's.
        also
            Other totals to give rows for, such as ``["month", "quarter", "next year"]``. For those beyond the open
            season, a sampled fit needs a ``horizon`` that reaches them.

        Returns
        -------
        pandas.DataFrame
            The table of :func:`forecast`.
        """
        return self._answer(self.question.but(quantiles, target, also)).with_usable_target().totals_frame()

    def scenarios(self, scenarios: ScenarioSpec = None) -> pd.DataFrame:
        """Give each total under some changes, beside the base case and from the same draws.

        Parameters
        ----------
        scenarios
            From each name to its changes, such as ``{"Price rise": "North +10% from October"}``. By default, the run's.

        Returns
        -------
        pandas.DataFrame
            The table of :meth:`totals` for the ``scenario`` "base" and then for each other, with the ``difference``
            from the base case and that difference's 80% range.
        """
        question = self.question if scenarios is None else replace(self.question, scenarios=scenarios_of(scenarios))
        self.predictive.check_scenarios(question.scenarios)
        return self._answer(question).totals_frame()

    def bridge(self, target: TargetSpec = None) -> pd.DataFrame:
        """Go from the whole's budget to its forecast, a line at a time.

        Parameters
        ----------
        target
            A column or "last year". By default, the run's.

        Returns
        -------
        pandas.DataFrame
            A row for the target, each ``line``, what is left because medians do not add up, and the forecast. A
            line's ``step`` is what it adds to the whole, and ``running`` is the whole after that.
        """
        found = bridge_of(self._answer(self.question.but(target=target)), self.predictive)
        if found is None:
            remedy = Remedy("Fit the lines with {} and a column as {}.", Option("together", True), Option("target"))
            raise not_available("A bridge needs a whole, and a target for each of its lines.", remedy)
        return found

    def periods(self, quantiles: Quantiles | None = None) -> pd.DataFrame:
        """Give quantiles of each period to come, for every row. They do not add up; see :meth:`interval`.

        Parameters
        ----------
        quantiles
            As for :meth:`total`.

        Returns
        -------
        pandas.DataFrame
            The table of :func:`forecast_periods`. A period that is running includes what has come in.
        """
        question = self.question.but(quantiles)
        tables = self._answer(question if question.periods else replace(question, periods=True, scenarios=()))
        return tables.periods_frame()

    def paths(self) -> DataArray:
        """Give draws of what is still to come in each period. They are joint, unless the series were fitted apart.

        Returns
        -------
        xarray.DataArray
            With the dimensions ``draw``, ``series`` and ``period``. A panel has its parts, and not their sums. Where
            a total is exact, these are a sample from it, and agree with it only to within Monte Carlo error. For
            a table of cohorts, each open cohort takes the place of a period.
        """
        return self.predictive.labelled_paths()

    @cached_property
    def tables(self) -> Tables:
        """The answer to :attr:`question`, with the fields that the page and the summary need."""
        return self.predictive.answer(self.question)

    def _answer(self, question: Question) -> Tables:
        return self.tables if question is self.question else self.predictive.answer(question)

    def _levels(self, quantiles: Quantiles | None) -> Floats:
        return self.question.levels if quantiles is None else checked_quantiles(quantiles)

    @cached_property
    def idata(self) -> DataTree:
        """The draws as an ``xarray.DataTree`` for ArviZ. An exact fit gives independent ones."""
        return self.predictive.idata

    # ---- Whether to trust it ----

    @cached_property
    def notes(self) -> tuple[str, ...] | list[Note]:
        """Choices that were made on the user's behalf."""
        return as_notes(self.predictive.notes)

    @property
    def cautions(self) -> list[Note]:
        """What to know before acting on the forecast. Among several rows, each may have more of its own."""
        return self.predictive.cautions

    @property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences, over the whole model; None for an exact fit."""
        return self.predictive.diagnostics

    @property
    def converged(self) -> bool:
        """False if the sampler's draws are not to be trusted."""
        return not self.predictive.failures

    # ---- What the model found ----

    def effects(self, quantiles: Quantiles | None = None) -> pd.DataFrame:
        """Give the effect of each event and driver and, for daily rows, of each weekday, holiday and special day.

        Parameters
        ----------
        quantiles
            As for :meth:`total`.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its ``kind``, what it is ``per``, and columns such as ``q0.1``. A figure is a change
            as a fraction: 0.3 is 30% more. A sum of several series has none.
        """
        return self._lead.effects(self._levels(quantiles))

    def sharing(self) -> pd.DataFrame:
        """Show how much related series were found to share.

        Returns
        -------
        pandas.DataFrame
            A row for the whole and for each level that pools its series, and a column for each thing shared. A figure
            is a typical size as a fraction: 0.05 is 5%. It is empty unless series were pooled.
        """
        return self.predictive.sharing()

    def components(self) -> pd.DataFrame:
        """Split a series that was fitted by itself into its parts, at the posterior means.

        Returns
        -------
        pandas.DataFrame
            A row for each period, with ``y``, ``trend``, ``seasonal`` and ``irregular``.
        """
        return components.components(self.predictive.alone("components"))

    def day_components(self) -> pd.DataFrame:
        """Split daily rows, past and to come, into a trend and the factors that multiply it.

        Returns
        -------
        pandas.DataFrame
            A row for each day, with ``y`` and ``trend``, and the factors ``time_of_year``, ``weekday``,
            ``day_of_month``, ``holidays`` and ``events``. The last includes any drivers.
        """
        return components.day_components(self.predictive.alone("day_components"))

    def errors(self) -> pd.Series:
        """Give the standardised one-step errors of linear-bayes or rolling.

        Returns
        -------
        pandas.Series
            Indexed by period.
        """
        fit = self.predictive.alone("errors")
        return fit.model.errors(fit.series).rename("error").rename_axis("period")

    @property
    def classical(self) -> dict[str, float]:
        """The source's non-Bayesian estimate of the total, by name, where the model and the data allow one."""
        lead = self.predictive.lead
        return lead.classical if lead else {}

    def update(self, value: float) -> "Forecast":
        """Take in the next period's value of one series.

        linear-bayes takes one step of its recursion. Other models are solved afresh.

        Parameters
        ----------
        value
            The value, or NaN if that period is missing.

        Returns
        -------
        Forecast
            A new exact one. This one is unchanged.
        """
        return self._of(self.predictive.alone("update").updated(value))

    # ---- Showing and saving ----

    def summary(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> str:
        """Put the answer in words.

        Parameters
        ----------
        quantiles, target, also
            As for :meth:`totals`. The lowest and the highest quantiles make the range.

        Returns
        -------
        str
            A few labelled lines and, for several rows, the first and last of their table.
        """
        tables = self._answer(self.question.but(quantiles, target, also))
        if target is not None:  # one that was only read with the data gets a caution instead
            tables.with_usable_target()
        paragraphs = [summary.as_text(summary.lines(self.predictive, tables))]
        if len(self.names) > 1:
            table = summary.main_columns(tables)
            paragraphs.append(table.to_string(max_rows=MOST_ROWS_SHOWN, float_format=wording.number))
        return "\n\n".join(filter(None, paragraphs))

    def plot(self, target: TargetSpec = None, level: str | None = None) -> Figure:
        """Draw the running total with its fan, against past seasons; and, for several rows, the range of each.

        Cohorts get three pictures: what is in against each final, some open cohorts' paces, and the arrival curve.

        Parameters
        ----------
        target
            As for :meth:`chance`. It is marked.
        level
            Which sums or parts to show, as the column ``level`` of :meth:`totals` has it. By default, the first.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.
        """
        from seasoncast.plots import cohorts, forecast, parts

        lead = self.predictive.lead
        if lead and lead.cohorts and len(self.names) > 1:
            return cohorts.overview(*views_of(lead.cohorts))
        if lead is None:
            return parts.parts_alone(*_largest(self.tables.open_season, level))
        running = lead.running_totals()
        heading = f"{lead.names[0]}: running total" + ("" if lead.cohorts else f", {lead.series.season}")
        amount = lead.amount_of(self.question.but(target=target).target)
        if len(self.names) == 1:
            return forecast.fan(*running, heading, amount)
        return parts.whole_and_parts(running, heading, amount, *_largest(self.tables.open_season[1:], level))

    def save(self, path: str | PathLike) -> None:
        """Write the draws, data, model and priors to one netCDF file, which :func:`load` and ArviZ both open.

        Parameters
        ----------
        path
            The file. One that is there already is replaced only if all goes well.
        """
        storage.write(self.predictive.stored(), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        shown = summary.as_html(_name_of(self), summary.lines(self.predictive, self.tables))
        if len(self.names) == 1:
            return shown
        table = summary.main_columns(self.tables)
        style = {"float_format": wording.number, "classes": summary.NO_MATHEMATICS}
        return shown + table.to_html(max_rows=MOST_ROWS_SHOWN, **style)


def _name_of(forecast: Forecast) -> object:
    """Return the name of a forecast's one series, or of its whole."""
    names = getattr(forecast, "names", [forecast])
    return names[0] if len(names) == 1 else ALL


def _largest(rows: pd.DataFrame, level: str | None) -> tuple[pd.DataFrame, str]:
    """Return the largest rows of one level, by name, and a heading for them."""
    of_level = rows.get("level", pd.Series("series", rows.index))
    levels = list(dict.fromkeys(of_level))
    level = levels[0] if level is None else level
    if level not in levels:
        raise unknown("level", level, levels)
    rows = rows[of_level == level].dropna(subset=[MEDIAN])
    largest = rows.loc[rows[MEDIAN].abs().sort_values(ascending=False).index[:MOST_ROWS_SHOWN]]
    heading = f"By {level}" + (f": the largest {len(largest)} of {len(rows):,}" if len(largest) < len(rows) else "")
    return largest.set_index("unique_id"), heading
