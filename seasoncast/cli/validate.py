"""``seasoncast validate``."""

import click

from seasoncast import progress
from seasoncast.cli import arguments, printing
from seasoncast.cli.exit_status import ExitStatus, status_of_check
from seasoncast.cli.modelling import Modelling
from seasoncast.cli.source import Source
from seasoncast.errors import InputError
from seasoncast.inference.choice import choose
from seasoncast.inference.fitting import fit_model
from seasoncast.inference.registry import AUTO
from seasoncast.results.fit import Fit
from seasoncast.validation.compare import compare_in_full
from seasoncast.validation.predictive import posterior_predictive
from seasoncast.validation.sources import published


@click.command()
@click.option("--model", metavar="NAME", help=arguments.MODEL_HELP)
@arguments.shared_flags
def validate(*, source: Source, modelling: Modelling, model: str | None) -> ExitStatus:
    """Check a model on FILE: NUTS against the exact posterior, and the data against the model.

    Only the first sets the exit status. With no FILE and no model, recompute the figures that the sources print.
    """
    settings = modelling.settings()
    if not (model or source.is_given or settings.are_given):
        return _validate_sources()

    series = source.load_one("validate")
    click.echo(printing.how_read(series.notes))
    chosen, notes = choose(model or AUTO, series, settings.keywords)
    exact = fit_model(chosen, series, "exact", modelling.seed, notes=notes)
    sampled = fit_model(chosen, series, "nuts", modelling.seed, notes=notes, show=progress.watched())

    summary = sampled.summary()
    comparison = compare_in_full(exact, sampled)
    click.echo(f"{summary}\n\n{printing.comparison(comparison)}")
    click.echo(f"\n{_realism(sampled)}")
    return status_of_check(comparison.check.passed)


def _validate_sources() -> ExitStatus:
    """Recompute and print the sources' figures."""
    click.echo("No file given: recomputing the sources' figures from the embedded examples.", err=True)
    check = published()
    table = printing.table(check.table, number=lambda value: f"{value:,.7g}")  # enough digits to see the rounding
    click.echo(f"{table}\n\n{printing.verdict(check)}")
    return status_of_check(check.passed)


def _realism(fit: Fit) -> str:
    """The posterior predictive check as text, or the reason that there is none."""
    try:
        check = posterior_predictive(fit)
    except InputError as error:
        return f"No predictive check: {error}"
    heading = "The data against replicates from the model, with their 90% range"
    table = printing.table(check.table.drop(columns="passed"))
    return f"{heading}\n{table}\n\n{printing.findings('Realism', check)}"
