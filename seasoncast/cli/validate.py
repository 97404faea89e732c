"""``seasoncast validate``."""

import warnings

import click

from seasoncast import wording
from seasoncast.cli import arguments, printing
from seasoncast.cli.exit_status import ExitStatus, status_of_check
from seasoncast.data import Series
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.inference.quantiles import DEFAULT_QUANTILES
from seasoncast.notes import NoteKind, spelt
from seasoncast.remedies import Spelling
from seasoncast.results import summary
from seasoncast.results.forecast import Forecast
from seasoncast.results.rounding import Rounded
from seasoncast.running.reading import read_data, with_data
from seasoncast.running.run import run
from seasoncast.running.spec import RunSpec, Stage
from seasoncast.validation.check import Check
from seasoncast.validation.compare import compare_in_full
from seasoncast.validation.predictive import posterior_predictive
from seasoncast.validation.sources import published


@click.command()
@click.option("--model", metavar="NAME", help=arguments.MODEL_HELP)
@arguments.run_flags(Stage.READING, Stage.MODELLING)
def validate(*, spec: RunSpec, model: str | None) -> ExitStatus:
    """Check a model on FILE: NUTS against the exact posterior, and the data against the model.

    Only the first sets the exit status. With no FILE and no model, recompute the figures that the sources print.
    """
    if model is None and spec.but(seed=None) == RunSpec():
        return _validate_sources()

    spec = arguments.with_example(spec.but(model=model or spec.model))
    data = read_data(spec)
    if not isinstance(data, Series) and len(data) != 1:
        text = (
            f"validate takes one series, and the file holds {len(data):,}. Pick one with --only, or use forecast with "
            "--together and --check."
        )
        raise InputError(text, kind=NoteKind.CONFLICT)
    spec = with_data(spec, data)
    exact = run(spec.but(method="exact"))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the check says it
        sampled = run(spec.but(method="nuts"))

    comparison = compare_in_full(exact, sampled)
    realism, about_realism = _realism(sampled)
    click.echo(f"{_plainly(exact, comparison.check, realism)}\n")
    words = summary.as_text(summary.lines(sampled.predictive, sampled.tables), Spelling.FLAG)
    click.echo(f"{printing.how_read(exact.series.notes)}\n{words}\n\n{printing.comparison(comparison)}")
    click.echo(f"\n{about_realism}")
    return status_of_check(comparison.check.passed)


def _plainly(exact: Forecast, agreement: Check, realism: Check | None) -> str:
    """What the checks mean for someone who will use the number."""
    low, median, high = exact.total(DEFAULT_QUANTILES)
    writer = Rounded(exact.series.caption.unit).for_range(low, median, high)
    likely = f"80% likely {writer.estimate(low)} to {writer.estimate(high)}"
    forecast = f"{writer.estimate(median)} for {exact.tables.rows['season'].iloc[0]} ({likely})"
    if not agreement.passed:
        text = f"Do not rely on the forecast of {forecast} yet: a second, independent calculation did not confirm it."
    elif exact.predictive.cohorts:
        text = f"The forecast of {forecast} is confirmed by a second, independent calculation."
    elif realism is None:
        text = (
            f"The forecast of {forecast} is confirmed by a second, independent calculation, but there is too little "
            "data to tell whether the model suits it."
        )
    elif realism.passed:
        text = (
            f"You can use the forecast of {forecast}: a second, independent calculation confirms it, and your data "
            "look like what the model expects."
        )
    else:
        text = (
            f"Treat the forecast of {forecast} with care: a second, independent calculation confirms it, but your data "
            "differ from what the model expects, so the range may be off."
        )
    return wording.wrapped(" ".join([text, *(spelt(note, Spelling.FLAG) for note in exact.cautions)]))


def _validate_sources() -> ExitStatus:
    """Recompute and print the sources' figures."""
    click.echo("No file given: recomputing the sources' figures from the embedded examples.", err=True)
    check = published()
    table = printing.table(check.table, number=lambda value: f"{value:,.7g}")  # enough digits to see the rounding
    plainly = (
        "This copy of seasoncast reproduces"
        if check.passed
        else "Do not use this copy of seasoncast: it fails to reproduce"
    )
    click.echo(
        wording.wrapped(f"{plainly} the figures that its sources print. To check your own forecast, give a FILE.")
    )
    click.echo(f"\n{table}\n\n{printing.verdict(check)}")
    return status_of_check(check.passed)


def _realism(fit: Forecast) -> tuple[Check | None, str]:
    """The posterior predictive check with its text, or the reason that there is none."""
    try:
        check = posterior_predictive(fit)
    except InputError as error:
        return None, f"No predictive check: {spelt(error.note, Spelling.FLAG)}"
    heading = "The data against replicates from the model, with their 90% range"
    table = printing.table(check.table.drop(columns="passed"))
    return check, f"{heading}\n{table}\n\n{printing.findings('Realism', check)}"
