"""``seasoncast forecast``: its flags, the choice of a way to run, and the giving of the result."""

from contextlib import nullcontext
from dataclasses import replace

import click

from seasoncast import parallel, progress, wording
from seasoncast.batch.request import Request
from seasoncast.cli import answers, arguments, formats, printing, runs
from seasoncast.cli.delivery import Delivery, Format, Rows, format_of
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.modelling import Modelling
from seasoncast.cli.runs import Machines, Run
from seasoncast.cli.source import Source
from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.inference.choice import names_hierarchical
from seasoncast.report.page import write_page
from seasoncast.report.workbook import write_workbook
from seasoncast.results.fit import Fit
from seasoncast.results.question import Question
from seasoncast.results.status import Outcome
from seasoncast.validation.check import Check
from seasoncast.validation.predictive import posterior_predictive

# For the predictive check in a report, which shows only its verdict.
REPORT_REPLICATES = 1000
# A workbook of up to this many series has their periods without being asked. They take far longer than the totals.
FEW_SERIES = 100
NO_PERIODS = "For the periods to come as well, add --periods."
EXACT_FIRST = "The exact answer, while NUTS runs:"


@click.command()
@click.option("--target", metavar="X", help="A column such as Budget, 'last year', or a total such as 7.4m.")
@click.option("--also", multiple=True, metavar="TOTAL", help="Other totals to give, such as month,quarter,next.")
@click.option("--since", metavar="DATE", help="Show how each forecast has moved since this date.")
@click.option("--quantiles", default="0.1,0.5,0.9", metavar="Q,Q,...", help="Default 0.1,0.5,0.9.")
@click.option("--periods", is_flag=True, help="List each period to come.")
@click.option("--horizon", type=int, metavar="N", help="List the periods to come: at least this many.")
@click.option("--report", metavar="FILE.html", help="Write a page to send on.")
@click.option("--title", metavar="TEXT", help="The page's heading (default from the file).")
@click.option("--unit", "--currency", metavar="TEXT", help="Such as £, EUR or calls (default from the file).")
@click.option("--output", metavar="FILE", help="Write the result here: .xlsx, .csv, .json or text.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json", "xlsx"]), help="Default table.")
@click.option("--rows", type=click.Choice(["totals", "periods"]), default="totals", help="What CSV and JSON list.")
@click.option("--save", metavar="FILE.nc", help="Save the fit, for seasoncast.load or ArviZ.")
@click.option("--model", default="auto", metavar="NAME", help=arguments.MODEL_HELP)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option("--check", is_flag=True, help="Fit both ways and compare them.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Cores to use for many series (default all).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster. FILE may be a Parquet folder.")
@arguments.shared_flags
def forecast(
    *,
    source: Source,
    modelling: Modelling,
    target: str | None,
    also: tuple[str, ...],
    since: str | None,
    quantiles: str,
    periods: bool,
    horizon: int | None,
    report: str | None,
    title: str | None,
    unit: str | None,
    output: str | None,
    form: Format | None,
    rows: Rows,
    save: str | None,
    model: str,
    method: str,
    check: bool,
    workers: int | None,
    scheduler: str | None,
) -> ExitStatus:
    """Forecast the open season's total from FILE ("-" for standard input)."""
    lists_periods = periods or horizon is not None or rows == "periods"
    # The question converts the quantiles, and refuses what is no number.
    question = Question.of(quantiles.split(","), target, also, periods=lists_periods, horizon=horizon)  # type: ignore[arg-type]
    together = source.is_together or names_hierarchical(model)
    request = Request.of(model, method, question, modelling.settings().keywords, seed=modelling.seed, together=together)
    delivery = Delivery(format_of(form, output), rows, output, report, save, title, unit)
    delivery.check_paths(source.file)

    with parallel.connect(scheduler) if scheduler else nullcontext() as client:
        run = _run(source, request, since, check, Machines(workers, client), delivery)
        paragraphs = _paragraphs(run, delivery, lists_periods)
        if run.checked:
            # Compiling may take a minute, so the exact answer does not wait for it.
            is_final = method == "exact"
            heading = [] if is_final else [EXACT_FIRST]
            delivery.tell("\n\n".join(heading + paragraphs) + "\n")
            run = run.checked()
            goes_to_a_file = delivery.form == "table" and delivery.output
            paragraphs = _paragraphs(run, delivery, lists_periods) if goes_to_a_file or not is_final else []
    _give(run, delivery, paragraphs)
    if delivery.save and run.fit is not None:
        run.fit.save(delivery.save)
        progress.log.info("Saved %s", wording.plain(delivery.save))
    if delivery.report:
        write_page(run.material(), delivery.report, _checks_for_report(run), delivery.title, delivery.unit)
        progress.log.info("Wrote %s", wording.plain(delivery.report))
    return _exit_status(run)


def _run(
    source: Source, request: Request, since: str | None, check: bool, machines: Machines, delivery: Delivery
) -> Run:
    """Read and forecast, in the way that suits the data."""
    if machines.client and source.is_folder and not request.is_together:
        _refuse_flags_of_a_fit(check, delivery)
        return _with_tally(runs.run_on_folder(source, request, since, machines.client), delivery)

    subject = source.subject(request, since, machines.client)
    data = subject.now
    count = 1 if isinstance(data, Series) else len(data)
    is_one = isinstance(data, Series) or (count == 1 and not machines.client)
    if (delivery.form == "xlsx" and count <= FEW_SERIES) or (delivery.form == "json" and is_one):
        request = replace(request, question=replace(request.question, periods=True))

    if isinstance(data, Related):
        delivery.tell(printing.how_read(data.notes))
        keeps_draws = bool(delivery.save or delivery.report)
        return runs.run_together(subject, request, machines, check=check, keeps_draws=keeps_draws)
    if is_one:
        unique_id = data.name if isinstance(data, Series) else data.ids[0]
        subject = subject.only_series()
        assert isinstance(subject.now, Series)
        delivery.tell(printing.how_read(subject.now.notes))
        return runs.run_one(subject, request, check, unique_id)
    _refuse_flags_of_a_fit(check, delivery)
    return _with_tally(runs.run_apart(subject, request, machines), delivery)


def _refuse_flags_of_a_fit(check: bool, delivery: Delivery) -> None:
    """Series that are forecast apart get only their rows."""
    for flag, value in {"--check": check, "--save": delivery.save}.items():
        if value:
            raise InputError(f"{flag} takes one series on this machine. Add --together, or pick one with --only.")


def _with_tally(run: Run, delivery: Delivery) -> Run:
    forecasts = run.forecasts
    tally = f"{forecasts.count(Outcome.OK):,} of {len(forecasts.open_season):,} series have a forecast."
    delivery.tell(printing.how_read([*forecasts.notes, tally]))
    return run


def _paragraphs(run: Run, delivery: Delivery, lists_periods: bool) -> list[str]:
    """The answer, for a person."""
    paragraphs = answers.words_of(run)
    if delivery.form == "table":
        paragraphs += answers.tables_of(run)
    if lists_periods and delivery.form == "table":
        paragraphs.append(answers.periods_of(run))
    elif lists_periods and delivery.form == "csv" and delivery.rows == "totals":
        paragraphs.append("The CSV lists the totals. For the periods to come in their place, add --rows periods.")
    if delivery.rows == "periods":
        paragraphs += run.forecasts.lacking_periods
    return paragraphs


def _give(run: Run, delivery: Delivery, paragraphs: list[str]) -> None:
    """Print some paragraphs and any check, and send the answer on in the form that was asked for."""
    forecasts = run.forecasts
    if run.comparison is not None:
        paragraphs = [*paragraphs, printing.comparison(run.comparison)]

    text = "\n\n".join(paragraphs)
    if delivery.form == "table":
        delivery.send(text + "\n")
        return
    if text:
        delivery.tell(text)
    if delivery.form == "xlsx":
        periods = None if forecasts.periods is None else forecasts.period_frame
        notes = [
            *filter(None, [delivery.title or run.title]),
            *forecasts.notes,
            *([NO_PERIODS] if periods is None else []),
        ]
        write_workbook(forecasts.frame, str(delivery.output), periods, notes)
        progress.log.info("Wrote %s", wording.plain(delivery.output))
    elif delivery.form == "csv":
        delivery.send(formats.as_csv(forecasts.period_frame if delivery.rows == "periods" else forecasts.frame))
    else:
        delivery.send(formats.periods_as_json(forecasts) if delivery.rows == "periods" else formats.totals_as_json(run))


def _checks_for_report(run: Run) -> list[Check]:
    """With ``--check``, the comparison and, for one series, a predictive check. That does not set the exit status."""
    if run.comparison is None:
        return []
    try:
        realism = [posterior_predictive(run.sampled, REPORT_REPLICATES)] if isinstance(run.sampled, Fit) else []
    except InputError:  # there is too little data for a predictive check
        realism = []
    return [run.comparison.check, *realism]


def _exit_status(run: Run) -> ExitStatus:
    """A series that cannot be read or fitted has its own status, and does not fail the rest."""
    agrees = run.comparison is None or run.comparison.check.passed
    if not agrees or run.forecasts.count(Outcome.NOT_CONVERGED):
        return ExitStatus.CHECK_FAILED
    return ExitStatus.DONE if run.forecasts.count(Outcome.OK) else ExitStatus.BAD_INPUT
