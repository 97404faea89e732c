"""``seasoncast forecast``: its flags, and the choice between one series and many."""

from typing import Any

import click

from seasoncast.batch.related import RelatedRequest
from seasoncast.batch.request import Request
from seasoncast.cli import arguments
from seasoncast.cli.delivery import Delivery, Format
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.many_series import Machines, forecast_many
from seasoncast.cli.modelling import Modelling
from seasoncast.cli.one_series import Extras, forecast_one
from seasoncast.cli.related_series import forecast_together
from seasoncast.cli.source import Source
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.together.hierarchical import names_hierarchical


@click.command()
@click.option("--model", default="auto", metavar="NAME", help=arguments.MODEL_HELP)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option("--check", is_flag=True, help="Fit both ways and compare them.")
@click.option("--quantiles", default="0.1,0.5,0.9", metavar="Q,Q,...", help="Default 0.1,0.5,0.9.")
@click.option("--target", type=float, metavar="X", help="Give the chance of reaching this total.")
@click.option("--periods", is_flag=True, help="List each period to come.")
@click.option("--horizon", type=int, metavar="N", help="List this many periods, beyond the season's end too.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table")
@click.option("--output", metavar="FILE", help="Write the result here, whole or not at all.")
@click.option("--report", metavar="FILE.html", help="Write a page to send on.")
@click.option("--save", metavar="FILE.nc", help="Save the fit, for seasoncast.load or ArviZ.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Cores to use for many series (default all).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster. FILE may be a Parquet folder.")
@arguments.shared_flags
def forecast(
    *,
    source: Source,
    modelling: Modelling,
    model: str,
    method: str,
    check: bool,
    quantiles: str,
    target: float | None,
    periods: bool,
    horizon: int | None,
    form: Format,
    output: str | None,
    report: str | None,
    save: str | None,
    workers: int | None,
    scheduler: str | None,
) -> ExitStatus:
    """Forecast the open season's total from FILE ("-" for standard input)."""
    settings = modelling.settings()
    asked: dict[str, Any] = {
        "quantiles": quantiles.split(","),  # the request converts them, and refuses what is no number
        "target": target,
        "priors": settings.priors,
        "options": settings.options,
        "seed": modelling.seed,
    }
    extras = Extras(check=check, periods=periods, horizon=horizon)
    delivery = Delivery(form=form, output=output, report=report, save=save)
    if source.reading.get("together") or names_hierarchical(model):
        related = RelatedRequest.of(model, method, **asked)
        delivery.check_paths(source.file)
        return forecast_together(source, related, extras, Machines(workers, scheduler), delivery)
    request = Request.of(model, method, **asked)
    delivery.check_paths(source.file)

    # A cluster reads a Parquet folder for itself. Anything else is read here.
    is_folder_for_cluster = scheduler and source.is_folder
    data = None if is_folder_for_cluster else source.load()
    if isinstance(data, Series):
        return forecast_one(data, request, extras, delivery, unique_id=data.name)
    if data is not None and len(data) == 1 and not scheduler:
        return forecast_one(data.series(0), request, extras, delivery, unique_id=data.ids[0])

    _refuse_one_series_flags(extras, delivery)
    return forecast_many(source if data is None else data, request, Machines(workers, scheduler), delivery)


def _refuse_one_series_flags(extras: Extras, delivery: Delivery) -> None:
    """Refuse what needs a Fit, since a series of a panel gets only its row."""
    flags = {"--check": extras.check, "--save": delivery.save, "--horizon": extras.horizon, "--periods": extras.periods}
    for flag, value in flags.items():
        if value:
            raise InputError(f"{flag} takes one series on this machine. Add --together, or save one series on its own.")
