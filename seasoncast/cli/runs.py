"""The work of ``seasoncast forecast``: for one series, for several apart, and for several together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from seasoncast import progress
from seasoncast.batch.partitions import forecast_partitions, read_folder
from seasoncast.batch.related import fit_related
from seasoncast.batch.request import Request
from seasoncast.batch.subject import Subject, forecast_any, with_target
from seasoncast.cli.source import Source
from seasoncast.data import Related, Series
from seasoncast.data.panel import Panel
from seasoncast.hints import DaskClient
from seasoncast.inference.fitting import fit_model
from seasoncast.report.material import Material
from seasoncast.results.fit import Fit
from seasoncast.results.table import Forecasts
from seasoncast.together.results.panel_fit import PanelFit
from seasoncast.validation.compare import Comparison, compare_in_full


class Machines(NamedTuple):
    """Where to do the work."""

    workers: int | None  # cores of this machine; by default, all
    client: DaskClient | None  # a cluster to use instead


@dataclass(frozen=True)
class Run:
    """The forecasts, and whatever else was made on the way."""

    forecasts: Forecasts
    material: Callable[[], Material]  # for a page
    panel: Related | None = None  # if the series were fitted together
    fit: Fit | PanelFit | None = None
    sampled: Fit | PanelFit | None = None  # with --check, as is the next
    comparison: Comparison | None = None

    @property
    def title(self) -> str:
        """The file's own, where its one series or its whole is at hand."""
        if self.panel is not None:
            return self.panel.template.caption.title
        return self.fit.series.caption.title if isinstance(self.fit, Fit) else ""


class Fits[Result](NamedTuple):
    """The fit that was asked for and, with ``--check``, what it takes to check it."""

    fit: Result
    sampled: Result | None = None
    comparison: Comparison | None = None


def run_one(subject: Subject, request: Request, check: bool, unique_id: object) -> Run:
    """``unique_id`` is the series' name as the file has it, which may be a number."""
    assert isinstance(subject.now, Series)
    series = request.question.reaching(subject.now)
    model, notes = request.choice_for(series)
    fit, sampled, comparison = _fit_and_check(
        lambda method: fit_model(model, series, method, request.seed, notes=notes, show=progress.watched()),
        request.method,
        check,
    )
    forecasts = subject.with_since(fit._forecasts(request.question).with_usable_target(), request)
    periods = None if forecasts.periods is None else forecasts.periods.assign(unique_id=unique_id)
    forecasts = replace(forecasts, rows=forecasts.rows.assign(unique_id=unique_id), periods=periods)
    return Run(forecasts, lambda: Material.of_fit(fit, forecasts), None, fit, sampled, comparison)


def run_together(subject: Subject, request: Request, machines: Machines, *, check: bool, keeps_draws: bool) -> Run:
    """Without ``keeps_draws`` there may be only the table, which takes far less memory."""
    panel = subject.now
    assert isinstance(panel, Related)
    if not (keeps_draws or check):
        forecasts = subject.with_since(forecast_any(panel, request, *machines).with_usable_target(), request, *machines)
        return Run(forecasts, lambda: Material.of_rows(forecasts.rows, None, []), panel)

    fit, sampled, comparison = _fit_and_check(
        lambda method: fit_related(panel, request, method, machines.workers), request.method, check
    )
    forecasts = subject.with_since(fit._forecasts(request.question).with_usable_target(), request, *machines)
    return Run(forecasts, lambda: Material.of_panel_fit(fit, forecasts), panel, fit, sampled, comparison)


def run_apart(subject: Subject, request: Request, machines: Machines) -> Run:
    """Each series gets its rows, and no fit is kept."""
    assert isinstance(subject.now, Panel)
    forecasts = subject.with_since(
        forecast_any(subject.now, request, *machines).with_usable_target(), request, *machines
    )
    return Run(forecasts, lambda: Material.of_panel(subject, request, forecasts))


def run_on_folder(source: Source, request: Request, since: str | None, client: DaskClient) -> Run:
    """The cluster reads a Parquet folder for itself, and the rows never come to this machine."""
    reading = with_target(source.reading, request)
    forecasts = forecast_partitions(read_folder(str(source.file)), request, reading, client, since).with_usable_target()
    return Run(forecasts, lambda: Material.of_rows(forecasts.rows, None, [], forecasts.notes))


def _fit_and_check[Result: (Fit, PanelFit)](fit_by: Callable[[str], Result], method: str, check: bool) -> Fits[Result]:
    """Fit by one method or, to ``check``, by both."""
    if not check:
        return Fits(fit_by(method))
    exact = fit_by("exact")
    sampled = fit_by("nuts")
    return Fits(exact if method == "exact" else sampled, sampled, compare_in_full(exact, sampled))
