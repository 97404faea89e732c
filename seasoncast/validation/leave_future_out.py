"""Models ranked by leave-future-out cross-validation (Bürkner, Gabry and Vehtari, 2020), with a refit at every step."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast import progress, wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import Floats
from seasoncast.inference.choice import without_beliefs
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.row import OK
from seasoncast.running.fitting import Fitter
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.cross_validation import Estimate, fits_by_label, table_of, verdict, with_gaps

HEADING = "Log density of each next value"
# By default a season's worth of values is scored, but no more than this many, as each needs a refit.
MOST_PERIODS = 24
# A density read from draws needs some of them beyond the value. With fewer than this many, it is mostly noise.
LEAST_DRAWS_BEYOND = 20
# Silverman's rule for a kernel's width: this times the interquartile range, over the fifth root of the draws.
WIDTH_OVER_RANGE = 0.9 / 1.34
# A kernel over whole numbers is at least wide enough to bridge them.
LEAST_WIDTH_FOR_COUNTS = 0.5


class Score(NamedTuple):
    """How one model did at one value."""

    elpd: float
    reliable: bool
    status: str = OK  # or the reason that there is no score


def lfo(*fits: Forecast, periods: int | None = None) -> Check:
    """Rank fits by how well each predicts the next value from those before it.

    Each model is fitted again before every value, by the fit's own method, so nothing that it plugs in has seen
    that value. A belief about this season's total is left out. The figures are lower than those of :func:`loo`,
    which may use later values, so never set one against the other.

    Parameters
    ----------
    *fits
        One or more fits of the same series.
    periods
        How many of the latest values to score. By default, a season's worth, up to 24. All the models are scored
        on those that each of them could forecast.

    Returns
    -------
    Check
        It passes if every density is reliable. Its table has ``model``, ``elpd``, ``se``, the number of ``points``,
        how many are ``unreliable``, the ``gap`` to the best and ``gap_se``. ``details`` has every term.

    Examples
    --------
    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> check = sc.checks.lfo(sc.fit("structural", series), sc.fit("rolling", series), periods=6)
    >>> check.table["points"].tolist()
    [6, 6]
    """
    labelled = fits_by_label(fits, "lfo")
    series = _common_series(list(labelled.values()))
    count = min(series.period, MOST_PERIODS) if periods is None else periods
    slots = series.observed[-whole_number(count, "The number of periods", 1, NO_REAL_LIMIT) :]

    rows = []
    for slot in progress.track(slots, "Refitting", len(slots)):
        for label, fit in labelled.items():
            rows.append({"model": label, "period": series.labels([slot])[0], **_score(fit, slot)._asdict()})
    return _judge(pd.DataFrame(rows, columns=["model", "period", *Score._fields]))


def _common_series(fits: list[OnOneCalendar]) -> Series:
    """Return the series that some fits are all of."""
    if any(fit.is_of_own_graph for fit in fits):
        raise InputError(
            "lfo refits each model to shorter series, and a PyMC model of your own is built for just one. "
            "Write it as a subclass of seasoncast.Model, or use seasoncast.checks.loo.",
            kind=NoteKind.NOT_AVAILABLE,
        )
    series = fits[0].series
    if not all(np.array_equal(fit.series.grid, series.grid, equal_nan=True) for fit in fits):
        raise InputError("The fits are of different data. Fit every model to the same series.", kind=NoteKind.CONFLICT)
    if not len(series.observed):
        raise InputError("The series has no values to score. Add some data.", kind=NoteKind.NO_DATA)
    return series


def _score(fit: OnOneCalendar, slot: int) -> Score:
    """Return the score of the value in a slot, from a fit of the values before it."""
    earlier = replace(fit.series, values=fit.series.values[:slot], horizon=None)
    try:
        refit = Fitter(without_beliefs(fit.model), "exact" if fit.exact else "nuts", fit.seed).fit(earlier)
    except InputError as error:
        return Score(np.nan, reliable=False, status=str(error))
    if refit.failures:
        return Score(np.nan, reliable=False, status=str(refit.failures[0]))

    step = int(np.searchsorted(earlier.steps, slot))  # a gap just before it is to come as well
    value = fit.series.values[slot]
    exact = refit.exact.log_density_ahead(step, value) if refit.exact else None
    return _from_draws(refit.paths()[:, step], value) if exact is None else Score(exact, reliable=True)


def _from_draws(draws: Floats, value: float) -> Score:
    """A kernel estimate of the log density."""
    lower, upper = np.quantile(draws, [0.25, 0.75], method="inverted_cdf")
    width = WIDTH_OVER_RANGE * (upper - lower) * len(draws) ** -0.2
    if (draws == np.round(draws)).all():
        width = max(width, LEAST_WIDTH_FOR_COUNTS)
    if not 0 < width < np.inf:  # most draws are one value, or infinite
        return Score(np.nan, reliable=False, status="Its forecast has no density.")

    with np.errstate(over="ignore"):  # a heavy tail's draws can be huge
        log_kernels = -(((draws - value) / width) ** 2) / 2 - np.log(width * np.sqrt(2 * np.pi))
    beyond = int(min((draws <= value).sum(), (draws >= value).sum()))
    elpd = float(scipy.special.logsumexp(log_kernels) - np.log(len(draws)))
    return Score(elpd, reliable=beyond >= LEAST_DRAWS_BEYOND)


def _judge(scores: pd.DataFrame) -> Check:
    """Rank the models on the values that they all forecast."""
    made = scores["elpd"].notna()
    common = scores[made.groupby(scores["period"]).transform("all")]
    if common.empty:
        model, status = scores.loc[~made, ["model", "status"]].iloc[-1]
        text = f"No value could be forecast by every model. Leave out {model}: {status}"
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, model=model)

    estimates = [
        Estimate(str(model), rows["elpd"].to_numpy(), unreliable=int((~rows["reliable"]).sum()))
        for model, rows in common.groupby("model", sort=False)
    ]
    table = with_gaps(table_of(estimates), estimates)

    values = wording.count(common["period"].nunique(), "value")
    findings = verdict(estimates, f"the next value, over {values}")
    if passed_over := scores["period"].nunique() - common["period"].nunique():
        findings += f" {passed_over} more could not be forecast by every model."
    if unreliable := int(table["unreliable"].sum()):
        findings += f" At {wording.count(unreliable, 'point')}, too few draws reach the value to give its density."

    return conclude(not unreliable, findings, table=table, draw=partial(plot, "elpds", table, HEADING), details=scores)
