"""``seasoncast forecast --together``, in which each part and each sum gets a row."""

from contextlib import nullcontext

import pandas as pd

from seasoncast import parallel, progress, wording
from seasoncast.batch.partitions import gathered, read_folder
from seasoncast.batch.related import RelatedRequest, fit_related, forecast_related, forecasts_of
from seasoncast.batch.table import Forecasts
from seasoncast.cli import formats, printing
from seasoncast.cli.delivery import Delivery
from seasoncast.cli.exit_status import ExitStatus, status_of_check
from seasoncast.cli.many_series import Machines
from seasoncast.cli.one_series import Extras
from seasoncast.cli.source import Source
from seasoncast.data import Related
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient
from seasoncast.notes import kind_of
from seasoncast.report.page import write_report
from seasoncast.results.status import Outcome
from seasoncast.together.hierarchical import as_related
from seasoncast.together.results.panel_fit import CAUTION_KINDS, PanelFit
from seasoncast.together.results.table import MEDIANS_DO_NOT_ADD
from seasoncast.validation.compare import Comparison, compare_in_full


def forecast_together(
    source: Source, request: RelatedRequest, extras: Extras, machines: Machines, delivery: Delivery
) -> ExitStatus:
    """Read, fit, print and write."""
    fit = None
    comparison = None
    with parallel.connect(machines.scheduler) if machines.scheduler else nullcontext() as client:
        panel = _read(source, client).with_horizon(extras.horizon)
        delivery.tell(printing.how_read(panel.notes))
        if extras.check or extras.periods or extras.horizon or delivery.save:
            fit, comparison = _fit_and_check(panel, request, extras.check, machines.workers)
            forecasts = forecasts_of(fit, request)
        else:
            forecasts = forecast_related(panel, request, machines.workers, client)

    paragraphs = [_about(panel, forecasts), *_table(forecasts, request, delivery)]
    if fit is not None and fit.converged and (extras.periods or extras.horizon):
        periods = fit[panel.whole.name].periods(request.asked.levels).reset_index()
        paragraphs.append(f"The whole, period by period\n{printing.table(periods)}")
    if comparison is not None:
        paragraphs.append(printing.comparison(comparison))
    _deliver("\n\n".join(paragraphs), forecasts, comparison, delivery)

    if fit is not None and delivery.save:
        fit.save(delivery.save)
        progress.log.info("Saved %s", delivery.save)
    if delivery.report:
        write_report([], delivery.report, request.asked.target, overview=forecasts.frame)
        progress.log.info("Wrote %s", delivery.report)
    agrees = comparison is None or comparison.check.passed
    return status_of_check(agrees and not forecasts.count(Outcome.NOT_CONVERGED))


def _read(source: Source, client: DaskClient | None) -> Related:
    if source.file is None:
        raise InputError("--together needs a FILE with several series.")
    if source.example_name:
        raise InputError("Give a FILE or --example, not both.")
    is_folder = client is not None and source.is_folder
    return as_related(gathered(read_folder(source.file), client) if is_folder else source.file, **source.reading)


def _fit_and_check(
    panel: Related, request: RelatedRequest, check: bool, workers: int | None
) -> tuple[PanelFit, Comparison | None]:
    """Fit by the requested method or, to ``check``, by both."""
    if not check:
        return fit_related(panel, request, request.method, workers), None
    exact = fit_related(panel, request, "exact", workers)
    sampled = fit_related(panel, request, "nuts", workers)
    return exact if request.method == "exact" else sampled, compare_in_full(exact, sampled)


def _about(panel: Related, forecasts: Forecasts) -> str:
    """All that is the same in every row."""
    first = forecasts.frame.iloc[0]
    notes = [note for note in forecasts.notes if note not in panel.notes]
    lines = [
        ("Data", panel.describe()),
        ("As of", panel.as_of),
        ("Model", f"{first['model']}, {first['method']}"),
        *(("Caution" if kind_of(note) in CAUTION_KINDS else "Note", note) for note in (MEDIANS_DO_NOT_ADD, *notes)),
        *([("Caution", first["status"])] if forecasts.count(Outcome.NOT_CONVERGED) else []),
    ]
    return wording.labelled(lines)


def _table(forecasts: Forecasts, request: RelatedRequest, delivery: Delivery) -> list[str]:
    if delivery.is_for_programs:
        return []
    shown: pd.DataFrame = forecasts.frame[["unique_id", "season", "observed", *request.asked.names]]
    return [printing.table(shown)]


def _deliver(text: str, forecasts: Forecasts, comparison: Comparison | None, delivery: Delivery) -> None:
    if not delivery.is_for_programs:
        delivery.send(text + "\n")
        return
    delivery.tell(text)
    if delivery.form == "csv":
        delivery.send(formats.as_csv(forecasts.frame))
        return
    details = (
        {} if comparison is None else {"check": {"passed": comparison.check.passed, "text": comparison.check.text}}
    )
    delivery.send(formats.as_json(forecasts.frame, forecasts.notes, details))
