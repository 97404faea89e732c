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
    # With --check, an exact run comes first. `checked` samples, and gives the run that has the last two.
    checked: "Callable[[], Run] | None" = None
    sampled: Fit | PanelFit | None = None
    comparison: Comparison | None = None

    @property
    def title(self) -> str:
        """The file's own, where its one series or its whole is at hand."""
        if self.panel is not None:
            return self.panel.template.caption.title
        return self.fit.series.caption.title if isinstance(self.fit, Fit) else ""


def run_one(subject: Subject, request: Request, check: bool, unique_id: object) -> Run:
    """``unique_id`` is the series' name as the file has it, which may be a number."""
    assert isinstance(subject.now, Series)
    series = request.question.reaching(subject.now)
    model, notes = request.choice_for(series)

    def fit_by(method: str) -> Fit:
        return fit_model(model, series, method, request.seed, notes=notes, show=progress.watched())

    def run_of(fit: Fit) -> Run:
        forecasts = subject.with_since(fit._forecasts(request.question).with_usable_target(), request)
        periods = None if forecasts.periods is None else forecasts.periods.assign(unique_id=unique_id)
        forecasts = replace(forecasts, rows=forecasts.rows.assign(unique_id=unique_id), periods=periods)
        return Run(forecasts, lambda: Material.of_fit(fit, forecasts), fit=fit)

    return _first_run(fit_by, run_of, request.method, check)


def run_together(subject: Subject, request: Request, machines: Machines, *, check: bool, keeps_draws: bool) -> Run:
    """Without ``keeps_draws`` there may be only the table, which takes far less memory."""
    panel = subject.now
    assert isinstance(panel, Related)
    if not (keeps_draws or check):
        forecasts = subject.with_since(forecast_any(panel, request, *machines).with_usable_target(), request, *machines)
        return Run(forecasts, lambda: Material.of_rows(forecasts.rows, None, []), panel)

    def run_of(fit: PanelFit) -> Run:
        forecasts = subject.with_since(fit._forecasts(request.question).with_usable_target(), request, *machines)
        return Run(forecasts, lambda: Material.of_panel_fit(fit, forecasts), panel, fit)

    return _first_run(
        lambda method: fit_related(panel, request, method, machines.workers), run_of, request.method, check
    )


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


def _first_run[Result: (Fit, PanelFit)](
    fit_by: Callable[[str], Result], run_of: Callable[[Result], Run], method: str, check: bool
) -> Run:
    """Fit by the method that was asked for. To ``check``, fit exactly for now, and leave NUTS until that is shown."""
    if not check:
        return run_of(fit_by(method))
    exact = fit_by("exact")
    first = run_of(exact)

    def checked() -> Run:
        sampled = fit_by("nuts")
        run = first if method == "exact" else run_of(sampled)
        return replace(run, sampled=sampled, comparison=compare_in_full(exact, sampled))

    return replace(first, checked=checked)
