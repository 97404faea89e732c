"""``seasoncast forecast``."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from seasoncast import files, parallel, progress, wording
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.request import Request
from seasoncast.batch.table import put_together, row_of
from seasoncast.cli import arguments, formats, printing
from seasoncast.data import Series
from seasoncast.data.reading.panel import Panel
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.inference.fitting import fit_model
from seasoncast.report.page import write_report
from seasoncast.results.fit import Fit
from seasoncast.results.status import Outcome
from seasoncast.validation.compare import compare
from seasoncast.validation.predictive import posterior_predictive

DETAILED = 8  # series of a panel that a report shows in full
ONE_SERIES_ONLY = ("check", "save", "horizon", "periods")


@click.command()
@click.option("--model", default="auto", metavar="NAME", help=arguments.MODEL_HELP)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option("--check", is_flag=True, help="Fit both ways and compare them.")
@click.option("--quantiles", default="0.1,0.5,0.9", metavar="Q,Q,...", help="Default 0.1,0.5,0.9.")
@click.option("--target", type=float, metavar="X", help="Give the chance of reaching this total.")
@click.option("--periods", is_flag=True, help="List each period to come.")
@click.option("--horizon", type=int, metavar="N", help="List this many periods, beyond the season's end too.")
@click.option("--format", type=click.Choice(["table", "csv", "json"]), default="table")
@click.option("--output", metavar="FILE", help="Write the result here, whole or not at all.")
@click.option("--report", metavar="FILE.html", help="Write a page to send on.")
@click.option("--save", metavar="FILE.nc", help="Save the fit, for seasoncast.load or ArviZ.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Cores to use for many series (default all).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster. FILE may be a Parquet folder.")
@arguments.flags(arguments.MODELLING, arguments.READING)
def forecast(**given: Any) -> int:
    """Forecast the open season's total from FILE ("-" for standard input)."""
    priors, options = arguments.model_settings(given)
    request = Request.of(
        given["model"],
        given["method"],
        quantiles=given["quantiles"].split(","),
        target=given["target"],
        priors=priors,
        options=options,
        seed=given["seed"],
    )
    _check_destinations(given)
    on_cluster = given["scheduler"] and given["file"] and Path(given["file"]).is_dir()
    data = None if on_cluster else arguments.load(given)
    if isinstance(data, Series):
        return _one(data, data.name, request, given)
    if data is not None and len(data) == 1 and not given["scheduler"]:
        return _one(data.series(0), data.ids[0], request, given)
    for flag in [flag for flag in ONE_SERIES_ONLY if given[flag]]:
        raise InputError(f"--{flag} takes one series on this machine. Save one of the series on its own.")
    return _many(data, request, given)


def _check_destinations(given: dict[str, Any]) -> None:
    """Refuse, before any work is done, a path that cannot be written or would destroy something."""
    taken = [Path(given["file"]).resolve()] if given["file"] else []
    for flag in [flag for flag in ("output", "report", "save") if given[flag]]:
        path = Path(given[flag]).resolve()
        if path in taken:
            raise InputError(
                f"--{flag} {given[flag]} would overwrite the input or another output. Choose another name."
            )
        if not path.parent.is_dir():
            raise InputError(f"--{flag} {given[flag]}: there is no such folder. Create it first.")
        taken.append(path)


def _fit(series: Series, request: Request, method: str) -> Fit:
    model, notes = request.choice_for(series)
    return fit_model(model, series, method, request.seed, notes=notes, show=progress.watched())


def _one(series: Series, key: Any, request: Request, given: dict[str, Any]) -> int:
    aside, series = given["format"] != "table", replace(series, horizon=given["horizon"])
    click.echo(printing.how_read(series.notes), err=aside)
    fits = {method: _fit(series, request, method) for method in (METHODS if given["check"] else [request.method])}
    fit, checks = fits[request.method], [compare(fits["exact"], fits["nuts"])] if given["check"] else []
    text = fit.summary(request.levels, request.target)
    if given["periods"] or given["horizon"]:
        text += "\n\n" + printing.table(fit.periods(request.levels).reset_index())
    text += "".join(printing.comparison(check) for check in checks)
    details = {}
    if given["format"] == "json":
        periods = fit.periods(request.levels).reset_index().to_dict("records") if fit.converged else []
        verdict = {"passed": checks[0].passed, "text": checks[0].text} if checks else None
        details = {"periods": periods, "cautions": fit.cautions, "check": verdict}
    if aside:
        click.echo(text, err=True)
    _deliver(
        put_together([pd.DataFrame([row_of(fit, request)])], [key], request).frame,
        text,
        [*series.notes, *fit.notes],
        details,
        given,
    )
    if given["save"]:
        fit.save(given["save"])
        progress.log.info("Saved %s", given["save"])
    if given["report"]:
        realism = []
        with suppress(InputError):
            realism = [posterior_predictive(fits["nuts"], 1000)] if checks else []
        write_report(fit, given["report"], request.target, checks + realism)
        progress.log.info("Wrote %s", given["report"])
    return int(not (fit.converged and all(checks)))


def _many(panel: Panel | None, request: Request, given: dict[str, Any]) -> int:
    with parallel.connect(given["scheduler"]) if given["scheduler"] else nullcontext() as client:
        if panel is None:
            from seasoncast.batch.partitions import forecast_partitions, read_folder

            forecasts = forecast_partitions(
                read_folder(given["file"]), request, arguments.reading_options(given), client
            )
        else:
            forecasts = forecast_panel(panel, request, given["workers"], client)
    frame = forecasts.frame
    notes = list(forecasts.notes)
    done = forecasts.outcomes == Outcome.OK
    click.echo(
        printing.how_read([*notes, f"{done.sum():,} of {len(frame):,} series have a forecast."]),
        err=given["format"] != "table",
    )
    _deliver(frame, printing.table(frame) if given["format"] == "table" else "", notes, {}, given)
    if given["report"]:
        largest = frame["observed"][done].abs().nlargest(DETAILED).index
        fits = [_fit(panel.series(index), request, request.method) for index in largest] if panel else []
        write_report(fits, given["report"], request.target, overview=frame)
        progress.log.info("Wrote %s", given["report"])
    return 1 if forecasts.count(Outcome.NOT_CONVERGED) else 0 if done.any() else 2


def _deliver(frame: pd.DataFrame, text: str, notes: list[str], details: dict[str, Any], given: dict[str, Any]) -> None:
    form = given["format"]
    result = (
        formats.as_csv(frame)
        if form == "csv"
        else formats.as_json(frame, notes, details)
        if form == "json"
        else text + "\n"
    )
    if given["output"]:
        files.write_text(given["output"], result)
        progress.log.info("Wrote %s", wording.plain(given["output"]))
    else:
        click.echo(result, nl=False)
