"""``seasoncast forecast`` for a panel, in which each series gets a row."""

from contextlib import nullcontext
from typing import NamedTuple

from seasoncast import parallel, progress
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.partitions import forecast_partitions, read_folder
from seasoncast.batch.request import Request
from seasoncast.batch.table import Forecasts
from seasoncast.cli import formats, printing
from seasoncast.cli.delivery import Delivery, Format
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.one_series import fit_series
from seasoncast.cli.source import Source
from seasoncast.data.panel import Panel
from seasoncast.report.page import write_report
from seasoncast.results.fit import Fit
from seasoncast.results.status import Outcome

# A report shows this many series in full. Each takes a backtest and eight pictures.
SERIES_IN_FULL = 8


class Machines(NamedTuple):
    """Where to do the work."""

    workers: int | None  # cores of this machine; by default, all
    scheduler: str | None  # the address of a Dask cluster to use instead


def forecast_many(data: Panel | Source, request: Request, machines: Machines, delivery: Delivery) -> ExitStatus:
    """Forecast, print and write. ``data`` is a panel, or names a Parquet folder for the cluster to read."""
    forecasts = _forecast(data, request, machines)
    tally = f"{forecasts.count(Outcome.OK):,} of {len(forecasts.frame):,} series have a forecast."
    delivery.tell(printing.how_read([*forecasts.notes, tally]))
    delivery.send(_formatted(forecasts, delivery.form))

    if delivery.report:
        # A folder's rows never come to this machine, so none of its series can be shown in full.
        fits = _fit_largest(data, forecasts, request) if isinstance(data, Panel) else []
        write_report(fits, delivery.report, request.target, overview=forecasts.frame)
        progress.log.info("Wrote %s", delivery.report)
    return _exit_status(forecasts)


def _forecast(data: Panel | Source, request: Request, machines: Machines) -> Forecasts:
    """Every series' row, from this machine or from the cluster."""
    connection = parallel.connect(machines.scheduler) if machines.scheduler else nullcontext()
    with connection as client:
        if isinstance(data, Panel):
            return forecast_panel(data, request, machines.workers, client)
        return forecast_partitions(read_folder(str(data.file)), request, data.reading, client)


def _formatted(forecasts: Forecasts, form: Format) -> str:
    """The rows as text."""
    if form == "csv":
        return formats.as_csv(forecasts.frame)
    if form == "json":
        return formats.as_json(forecasts.frame, forecasts.notes, details={})
    return printing.table(forecasts.frame) + "\n"


def _fit_largest(panel: Panel, forecasts: Forecasts, request: Request) -> list[Fit]:
    """Fit again the series with the largest sums so far, among those that have a forecast."""
    so_far = forecasts.frame["observed"][forecasts.outcomes == Outcome.OK]
    positions = so_far.abs().nlargest(SERIES_IN_FULL).index
    return [fit_series(panel.series(position), request, request.method) for position in positions]


def _exit_status(forecasts: Forecasts) -> ExitStatus:
    """A series that cannot be read or fitted has its own status, and does not fail the rest."""
    if forecasts.count(Outcome.NOT_CONVERGED):
        return ExitStatus.CHECK_FAILED
    if not forecasts.count(Outcome.OK):
        return ExitStatus.BAD_INPUT
    return ExitStatus.DONE
