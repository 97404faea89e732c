"""``run``: from a spec to its forecast."""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from seasoncast import parallel, progress
from seasoncast.data import Related, Series
from seasoncast.errors import PACKAGE, ConvergenceWarning, InputError
from seasoncast.guards import is_pymc_model
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import refuse_pymc_model
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.reader import read
from seasoncast.remedies import Option, Remedy
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar, Predictive, not_available
from seasoncast.results.question import Question
from seasoncast.results.since import AtOneDate
from seasoncast.results.table import Tables
from seasoncast.running.catalogue import Catalogue, PanelOfOne
from seasoncast.running.cohorts import fit_cohorts, is_of_cohorts
from seasoncast.running.dask_frames import dask_frame
from seasoncast.running.fitting import Fitter
from seasoncast.running.graphs import fit_graph
from seasoncast.running.partitions import Partitions
from seasoncast.running.reading import Data, as_fitted, as_it_was, is_pooled, read_data, with_horizon
from seasoncast.running.spec import RunSpec

MORE_CARE = Remedy(
    "Try more draws, a higher target_accept, tighter priors or, if the model has an exact posterior, {}.",
    Option("method", "exact"),
)


def run(spec: RunSpec) -> Forecast:
    """Read the data and fit the model that a spec describes. It prints nothing.

    A series gets the same figures alone as among others that are fitted apart, in any order and on any number of
    workers, unless they have plans. Those are fitted only when the forecast is asked for them.

    Parameters
    ----------
    spec
        The whole run.

    Returns
    -------
    Forecast
        Its methods answer the spec's question by default.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> forecast = sc.run(sc.RunSpec(example="iowa", target=6100))
    >>> round(forecast.chance(), 2)
    0.12
    """
    if not isinstance(spec, RunSpec):
        raise InputError(f"run takes a RunSpec, not a {type(spec).__name__}. Make one with seasoncast.RunSpec(data).")
    if isinstance(spec.client, str):
        spec = spec.but(client=parallel.connect(spec.client))
    predictive = _predictive(spec)
    predictive.check_scenarios(spec.question.scenarios)
    if not spec.as_panel and predictive.diagnostics:  # otherwise each row's status says so
        warn_of(predictive, MORE_CARE)
    return Forecast(predictive, spec.question)


def warn_of(predictive: Predictive, remedy: Remedy | None = None) -> None:
    """Warn if a sampler's draws are not to be trusted."""
    for failure in predictive.failures:
        warnings.warn(str(Note(failure.kind, failure.finding, remedy)), ConvergenceWarning, skip_file_prefixes=PACKAGE)


def _predictive(spec: RunSpec) -> Predictive:
    """Return what a spec's forecast reads."""
    seed = checked_seed(spec.seed)
    if is_pymc_model(spec.model):
        return _of_graph(spec, seed)
    if is_of_cohorts(spec):
        return fit_cohorts(spec, seed)
    fitter = _fitter(spec, seed)
    if is_pooled(spec):
        fitter = fitter.pooled()
    elif spec.together != "auto":
        fitter = fitter.checked()
        if (frame := dask_frame(spec)) is not None:
            each_partition = spec.but(data=None, client=None, workers=1, seed=seed, as_panel=True)
            about = {"model": fitter.model, "method": spec.method, "seed": seed}
            return Partitions(
                frame=frame,
                spec=each_partition,
                question=spec.question,
                client=spec.client,
                forecast=_predictive,
                **about,
            )

    data = read_data(spec)
    now = with_horizon(as_fitted(spec, data), spec.horizon)
    earlier = None if spec.since is None else _earlier(spec, fitter, data)
    # One series is fitted at once, so that any fault in it is raised.
    if isinstance(now, Series) and not spec.as_panel:
        fit = fitter.fit(spec.question.reaching(now), show=progress.watched())
        return fit if earlier is None else replace(fit, earlier=earlier)
    predictive = replace(_fitted(spec, fitter, now, spec.question), earlier=earlier)
    return predictive.select(0) if len(predictive.names) == 1 and not spec.as_panel else predictive


def _fitter(spec: RunSpec, seed: int) -> Fitter:
    return Fitter(spec.model, spec.method, seed, spec.model_settings, spec.sampling)


def pooled_since(forecast: Forecast, spec: RunSpec) -> Forecast:
    """Return the forecast of a pooled run whose data has been read, from that of the same run without ``since``."""
    earlier = _earlier(spec, _fitter(spec, forecast.seed).pooled(), read_data(spec))
    return Forecast(replace(forecast.predictive, earlier=earlier), forecast.question)


def _of_graph(spec: RunSpec, seed: int) -> Predictive:
    """Return the forecast of a user's PyMC model, which is built for one date and cannot be fitted to other data."""
    if spec.as_panel or spec.since is not None:
        refuse_pymc_model(spec.model)
    if spec.priors or spec.options:
        raise InputError("A PyMC model holds its own priors and options. Leave them out.", kind=NoteKind.CONFLICT)
    series = None if spec.data is None else read(spec.data, **spec.reading)
    return fit_graph(spec.model, series, spec.horizon, spec.method, seed, spec.sampling)


def _fitted(spec: RunSpec, fitter: Fitter, data: Data, question: Question) -> Predictive:
    """Return the pooled fit of related series, or a catalogue of any others."""
    if isinstance(data, Related):
        return fitter.fit_together(question.reaching(data), spec.workers, spec.client)
    panel = PanelOfOne(data) if isinstance(data, Series) else data
    about = {"model": fitter.model, "method": fitter.method, "seed": fitter.seed}
    return Catalogue(panel=panel, fitter=fitter, question=question, workers=spec.workers, client=spec.client, **about)


class _PooledEarlier(NamedTuple):
    """Related series as of an earlier date. They are solved once it is known how far ahead they must be forecast."""

    spec: RunSpec
    fitter: Fitter
    panel: Related

    def series_at(self, position: int) -> Series:
        """Return the whole, which stands for every row."""
        return self.panel.whole

    def tabulate(self, question: Question) -> Tables:
        """Return the rows that answer a question."""
        return _fitted(self.spec, self.fitter, self.panel, question).tabulate(question)


def _earlier(spec: RunSpec, fitter: Fitter, data: Data) -> AtOneDate:
    """Return the forecast as of ``spec.since``, made without today's beliefs."""
    fitter = fitter.without_beliefs()
    data = as_it_was(spec, data)
    return (
        _PooledEarlier(spec, fitter, data) if isinstance(data, Related) else _fitted(spec, fitter, data, Question.of())
    )


def revisited(forecast: Forecast, question: Question, since: object) -> Forecast:
    """Return a forecast that asks another question, beside what its models would have said on any earlier date."""
    predictive = forecast.predictive
    if since is not None and predictive.cohorts is not None:
        return Forecast(predictive.cohorts.since(since), question)
    return Forecast(predictive if since is None else predictive.with_each_fit(partial(_with_earlier, since)), question)


def _with_earlier(since: object, fit: OnOneCalendar) -> OnOneCalendar:
    if not fit.is_replayable:
        remedy = Remedy("Leave out {}.", Option("since"))
        raise not_available("This fit's model cannot be fitted again to earlier data.", remedy)
    spec = RunSpec(fit.data, model=fit.model, since=since)
    fitter = Fitter(fit.model, "nuts" if fit.method == "nuts" else "exact", fit.seed)
    return replace(fit, earlier=_earlier(spec, fitter, fit.data))
