"""``seasoncast forecast``: build a spec, run it, and give the result in the form that was asked for."""

import warnings
from contextlib import ExitStack

import click

from seasoncast import parallel, progress, wording
from seasoncast.cli import answers, arguments, formats, printing
from seasoncast.cli.delivery import Delivery, Format, Rows, format_of
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.data import Series
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.spellings.targets import number_in
from seasoncast.remedies import Spelling
from seasoncast.report.page import write_page
from seasoncast.report.workbook import FEW_SERIES, title_notes, write_forecast
from seasoncast.results.forecast import Forecast
from seasoncast.running.cohorts import is_of_cohorts
from seasoncast.running.dask_frames import dask_frame
from seasoncast.running.reading import (
    is_of_one_series,
    is_pooled,
    read_data,
    refuse_check_of_many,
    with_data,
)
from seasoncast.running.run import run
from seasoncast.running.spec import RunSpec, Stage
from seasoncast.validation.check import Check
from seasoncast.validation.compare import Comparison, compare_in_full
from seasoncast.validation.predictive import posterior_predictive

# For the predictive check in a report, which shows only its verdict.
REPORT_REPLICATES = 1000
EXACT_FIRST = "The exact answer, while NUTS runs:"
# The flags that a settings file holds, beside the options of the run.
OUTPUTS = ("check", "report", "title", "unit", "output", "format", "rows", "save", "fail_below")


@click.command()
@arguments.run_flags(*Stage, outputs=OUTPUTS)
@click.option("--check", is_flag=True, help="Fit both ways and compare them.")
@click.option("--report", metavar="FILE.html", help="Write a page to send on.")
@click.option("--title", metavar="TEXT", help="The page's heading (default from the file).")
@click.option("--unit", "--currency", metavar="TEXT", help="Such as £, EUR or calls (default from the file).")
@click.option("--output", metavar="FILE", help="Write the result here: .xlsx, .csv, .json, .parquet or text.")
@click.option("--format", type=click.Choice(["table", "csv", "json", "xlsx", "parquet"]), help="Default table.")
@click.option("--rows", type=click.Choice(["totals", "periods"]), default="totals", help="What a data file lists.")
@click.option("--save", metavar="FILE.nc", help="Save the fit, for seasoncast.load or ArviZ.")
@click.option(
    "--fail-below", metavar="CHANCE", help="Exit with status 3 if the target's chance is below this, such as 50%."
)
@click.option("--save-settings", metavar="FILE.toml", help="Write this run's options, for --settings.")
def forecast(
    *,
    spec: RunSpec,
    check: bool,
    report: str | None,
    title: str | None,
    unit: str | None,
    output: str | None,
    format: Format | None,
    rows: Rows,
    save: str | None,
    fail_below: str | None,
    save_settings: str | None,
) -> ExitStatus:
    """Forecast the open season's total from FILE ("-" for standard input)."""
    lists_periods = spec.periods or spec.horizon is not None or rows == "periods"
    level = None if fail_below is None else _level_of(fail_below)
    delivery = Delivery(format_of(format, output), rows, output, report, save, title, unit, lists_periods, level)
    delivery.check_paths(spec, save_settings)
    spec = arguments.with_example(spec)

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=ConvergenceWarning))  # a caution says it
        client = spec.client and stack.enter_context(parallel.connect(spec.client))
        status = _forecast(_prepared(spec.but(client=client), check, delivery), check, delivery)
    if save_settings:
        spec.save(save_settings)
        progress.log.info("Wrote %s", wording.plain(save_settings))
    return status


def _prepared(spec: RunSpec, check: bool, delivery: Delivery) -> RunSpec:
    """Return the spec with its data read, unless a cluster is to read it, and asking for all that will be given."""
    count = None  # of the series
    if is_pooled(spec) or is_of_cohorts(spec) or dask_frame(spec) is None:
        data = read_data(spec)
        spec = with_data(spec, data)
        count = 1 if isinstance(data, Series) else len(data)
    is_one = is_of_one_series(spec)
    if check:
        refuse_check_of_many(spec)
    is_small_workbook = delivery.form == "xlsx" and count is not None and count <= FEW_SERIES
    periods = delivery.lists_periods or is_small_workbook or (delivery.form == "json" and is_one)
    return spec.but(periods=periods, as_panel=not is_one)


def _forecast(spec: RunSpec, check: bool, delivery: Delivery) -> ExitStatus:
    """Run a spec, and give and write all that was asked for."""
    result = run(spec.but(method="exact") if check else spec)
    if spec.together and (check or delivery.save or delivery.report):
        result.idata  # noqa: B018 - these need the draws, and the table is then read from them
    delivery.tell(answers.how_read(result))
    result.tables.with_usable_target()
    if (
        delivery.fail_below is not None
        and result.tables.open_season["chance"].isna().all()
        and not result.tables.refusals
    ):
        raise InputError("--fail-below needs a target. Add --target.", kind=NoteKind.NO_TARGET)
    paragraphs = answers.paragraphs(result, delivery)

    checks: list[Check] = []
    comparison = None
    if check:
        # Compiling may take a minute, so the exact answer does not wait for it.
        is_final = spec.method == "exact"
        delivery.tell("\n\n".join(paragraphs if is_final else [EXACT_FIRST, *paragraphs]) + "\n")
        sampled = run(spec.but(method="nuts"))
        comparison = compare_in_full(result, sampled)
        checks = [comparison.check, *(_realism(sampled) if delivery.report else [])]
        result = result if is_final else sampled
        goes_to_a_file = delivery.form == "table" and delivery.output
        paragraphs = answers.paragraphs(result, delivery) if goes_to_a_file or not is_final else []
        paragraphs.append(printing.comparison(comparison))

    _give(result, comparison, delivery, "\n\n".join(paragraphs))
    if delivery.save:
        result.save(delivery.save)
        progress.log.info("Saved %s", wording.plain(delivery.save))
    if delivery.report:
        write_page(result, delivery.report, checks, delivery.title, delivery.unit, Spelling.FLAG)
        progress.log.info("Wrote %s", wording.plain(delivery.report))

    # A series that cannot be read or fitted has its own status, and does not fail the rest.
    tables = result.tables
    if tables.unconverged or (comparison and not comparison.check.passed):
        return ExitStatus.CHECK_FAILED
    if len(tables.refusals) == tables.series_count:
        return ExitStatus.BAD_INPUT
    return ExitStatus.DONE if delivery.fail_below is None else _judged(result, delivery.fail_below)


def _level_of(text: str) -> float:
    """Return a chance that is typed as 0.5 or as 50%."""
    number = number_in(text.removesuffix("%"))
    level = number and (number / 100 if text.endswith("%") else number)
    if not level or not 0 < level <= 1:
        raise InputError(f"--fail-below takes a chance, such as 0.5 or 50%, not {text!r}.")
    return level


def _judged(result: Forecast, level: float) -> ExitStatus:
    """Return whether the whole's chance is too low or, if there is no whole with a target, that of any series."""
    rows = result.tables.open_season
    rows = rows[:1] if result.predictive.lead and rows["chance"].notna().iloc[0] else rows
    names = rows.loc[rows["chance"] < level, "unique_id"].astype(str).tolist()
    if not names:
        return ExitStatus.DONE
    progress.log.info(
        "The chance of the target is below %s for %s.", f"{100 * level:g}%", wording.plain(wording.some_of(names))
    )
    return ExitStatus.CHANCE_TOO_LOW


def _give(result: Forecast, comparison: Comparison | None, delivery: Delivery, text: str) -> None:
    """Print the text that is for a person, and send the answer on in the form that was asked for."""
    if delivery.form == "table":
        delivery.send(text + "\n")
        return
    if text:
        delivery.tell(text)
    tables = result.tables
    if delivery.form == "xlsx":
        write_forecast(result, str(delivery.output), title_notes(result, delivery.title), Spelling.FLAG, delivery.unit)
        progress.log.info("Wrote %s", wording.plain(delivery.output))
    elif delivery.form in ("csv", "parquet"):
        delivery.send_table(
            tables.periods_frame() if delivery.rows == "periods" else tables.totals_frame(Spelling.FLAG)
        )
    elif delivery.rows == "periods":
        delivery.send(formats.periods_as_json(tables))
    else:
        delivery.send(formats.totals_as_json(result, comparison and comparison.check))


def _realism(sampled: Forecast) -> list[Check]:
    """Return one series' predictive check for a report, if there is data enough. It does not set the exit status."""
    try:
        return [posterior_predictive(sampled, REPORT_REPLICATES)] if len(sampled.names) == 1 else []
    except InputError:
        return []
