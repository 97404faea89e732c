"""``seasoncast forecast``."""

from typing import Any

import click

from seasoncast import progress
from seasoncast.cli import arguments, printing
from seasoncast.inference import panel
from seasoncast.inference.fitting import METHODS, fit_model
from seasoncast.inference.quantiles import checked_quantiles
from seasoncast.inference.registry import choose
from seasoncast.validation.compare import compare


@click.command()
@click.option("--model", default="auto", metavar="NAME", help=arguments.MODEL_HELP)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option("--check", is_flag=True, help="Fit both ways and compare them.")
@click.option("--quantiles", default="0.1,0.5,0.9", metavar="Q,Q,...", help="Default 0.1,0.5,0.9.")
@click.option("--target", type=float, metavar="X", help="Give the chance of reaching this total.")
@click.option("--format", "form", type=click.Choice(["table", "csv"]), default="table")
@arguments.flags(arguments.MODELLING, arguments.READING)
def forecast(
    model: str, method: str, check: bool, quantiles: str, target: float | None, form: str, **given: Any
) -> int:
    """Forecast the open season's total from FILE."""
    levels = checked_quantiles(quantiles.split(","))  # type: ignore[arg-type]
    priors, options = arguments.model_settings(given)
    found, aside = arguments.load(given), form != "table"
    if len(found) > 1 and not check:
        frame = panel.forecast(
            given["file"],
            model,
            method,
            quantiles=levels,
            target=target,
            priors=priors,
            options=options,
            seed=given["seed"],
            **arguments.reading_options(given),
        )
        click.echo(frame.to_csv(index=False).rstrip() if aside else printing.table(frame))
        return 0 if (frame["status"] == "ok").any() else 2
    key, series = arguments.only(found, "--check")
    click.echo(printing.how_read(series), err=aside)
    chosen, reason = choose(model, series, priors=priors, **options)
    fits = {
        each: fit_model(chosen, series, each, given["seed"], {}, (reason,) if reason else (), progress.watched())
        for each in (METHODS if check else [method])
    }
    result = fits[method]
    click.echo(result.summary(levels, target), err=aside)
    if aside:
        click.echo(
            panel.frame_of([panel.row_of(key, result, levels, target)], levels, target).to_csv(index=False), nl=False
        )
    if check:
        printing.comparison(agreement := compare(fits["exact"], fits["nuts"]), err=aside)
        return int(not agreement.passed)
    return int(not result.converged)
