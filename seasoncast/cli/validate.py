"""``seasoncast validate``."""

from typing import Any

import click

from seasoncast import progress, wording
from seasoncast.cli import arguments, printing
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.inference.choice import choose
from seasoncast.inference.fitting import fit_model
from seasoncast.validation.compare import compare
from seasoncast.validation.predictive import posterior_predictive
from seasoncast.validation.sources import published


@click.command()
@click.option("--model", metavar="NAME", help=arguments.MODEL_HELP)
@arguments.flags(arguments.MODELLING, arguments.READING)
def validate(model: str | None, **given: Any) -> int:
    """Check a model on FILE: NUTS against the exact posterior, and the data against the model.

    Only the first sets the exit status. With no FILE and no model, recompute the figures that the sources print.
    """
    priors, options = arguments.model_settings(given)
    if not (model or given["file"] or given["example_name"] or priors or options or arguments.reading_options(given)):
        click.echo("No file given: recomputing the sources' figures from the embedded examples.", err=True)
        check = published()
        click.echo(printing.table(check.table, lambda value: f"{value:,.7g}") + printing.verdict(check))
        return int(not check.passed)
    series = arguments.only(arguments.load(given), "validate")
    click.echo(printing.how_read(series.notes))
    chosen, notes = choose(model or "auto", series, {"priors": priors, **options})
    exact, nuts = (
        fit_model(chosen, series, each, given["seed"], notes=notes, show=progress.watched()) for each in METHODS
    )
    click.echo(nuts.summary() + printing.comparison(check := compare(exact, nuts)))
    try:
        predictive = posterior_predictive(nuts)
    except InputError as error:
        click.echo(f"\nNo predictive check: {error}")
    else:
        click.echo("\nThe data against replicates from the model, with their 90% range")
        click.echo(printing.table(predictive.table.drop(columns="passed")))
        click.echo("\n" + wording.labelled([("Realism", predictive.text.partition(": ")[2])]))
    return int(not check.passed)
