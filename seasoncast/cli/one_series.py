"""``seasoncast forecast`` for one series, which gets a Fit and all that follows from it."""

from dataclasses import dataclass, replace

import pandas as pd

from seasoncast import progress
from seasoncast.batch.request import Request
from seasoncast.batch.table import put_together, row_of
from seasoncast.cli import formats, printing
from seasoncast.cli.delivery import Delivery, Format
from seasoncast.cli.exit_status import ExitStatus, status_of_check
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.fitting import fit_model
from seasoncast.report.page import write_report
from seasoncast.results.fit import Fit
from seasoncast.validation.check import Check
from seasoncast.validation.compare import Comparison, compare_in_full
from seasoncast.validation.predictive import posterior_predictive

# For the predictive check in a report, which shows only its verdict.
REPORT_REPLICATES = 1000


@dataclass(frozen=True)
class Extras:
    """What is asked beyond the total."""

    check: bool
    periods: bool
    horizon: int | None


@dataclass(frozen=True)
class Result:
    """The fit that was asked for and, with ``--check``, what it takes to check it."""

    fit: Fit
    sampled: Fit | None = None
    comparison: Comparison | None = None


def forecast_one(
    series: Series, request: Request, extras: Extras, delivery: Delivery, *, unique_id: object
) -> ExitStatus:
    """Fit, print and write. ``unique_id`` is the series' name as the file has it, which may be a number."""
    series = replace(series, horizon=extras.horizon)
    delivery.tell(printing.how_read(series.notes))
    result = _fit_and_check(series, request, extras.check)

    text = _as_text(result, request, extras)
    if delivery.is_for_programs:
        delivery.tell(text)
        delivery.send(_for_programs(result, request, delivery.form, unique_id))
    else:
        delivery.send(text + "\n")

    if delivery.save:
        result.fit.save(delivery.save)
        progress.log.info("Saved %s", delivery.save)
    if delivery.report:
        write_report(result.fit, delivery.report, request.target, _checks_for_report(result))
        progress.log.info("Wrote %s", delivery.report)

    agrees = result.comparison is None or result.comparison.check.passed
    return status_of_check(result.fit.converged and agrees)


def fit_series(series: Series, request: Request, method: str) -> Fit:
    """Fit the requested model, with the sampler's progress bars if someone is watching."""
    model, notes = request.choice_for(series)
    return fit_model(model, series, method, request.seed, notes=notes, show=progress.watched())


def _fit_and_check(series: Series, request: Request, check: bool) -> Result:
    """Fit by the requested method or, to ``check``, by both."""
    if not check:
        return Result(fit_series(series, request, request.method))
    exact = fit_series(series, request, "exact")
    sampled = fit_series(series, request, "nuts")
    fit = exact if request.method == "exact" else sampled
    return Result(fit, sampled, compare_in_full(exact, sampled))


def _as_text(result: Result, request: Request, extras: Extras) -> str:
    """The answer for a person."""
    paragraphs = [result.fit.summary(request.levels, request.target)]
    if extras.periods or extras.horizon:
        paragraphs.append(printing.table(result.fit.periods(request.levels).reset_index()))
    if result.comparison is not None:
        paragraphs.append(printing.comparison(result.comparison))
    return "\n\n".join(paragraphs)


def _for_programs(result: Result, request: Request, form: Format, unique_id: object) -> str:
    """The answer as CSV or JSON: the row that the series would have in a panel."""
    fit = result.fit
    row = pd.DataFrame([row_of(fit, request)])
    frame = put_together([row], [unique_id], request).frame
    if form == "csv":
        return formats.as_csv(frame)
    return formats.as_json(frame, [*fit.series.notes, *fit.notes], _json_details(result, request))


def _json_details(result: Result, request: Request) -> dict[str, object]:
    """The fields that JSON has for a single series only."""
    fit = result.fit
    periods = []
    effects = []
    if fit.converged:  # otherwise it gives no figures
        periods = fit.periods(request.levels).reset_index().to_dict("records")
        effects = fit.effects(request.levels).reset_index().to_dict("records")
    verdict = None
    if result.comparison is not None:
        check = result.comparison.check
        verdict = {"passed": check.passed, "text": check.text}
    return {"periods": periods, "cautions": fit.cautions, "check": verdict, "effects": effects}


def _checks_for_report(result: Result) -> list[Check]:
    """With ``--check``, the comparison and a predictive check. The second does not set the exit status."""
    if result.comparison is None or result.sampled is None:
        return []
    try:
        return [result.comparison.check, posterior_predictive(result.sampled, REPORT_REPLICATES)]
    except InputError:  # there is too little data for a predictive check
        return [result.comparison.check]
