"""One forecast of a backtest, from only what was known."""

from typing import NamedTuple

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.choice import ModelSpec, choose
from seasoncast.inference.fitting import fit_model
from seasoncast.results.fit import not_converged
from seasoncast.results.status import OK, Outcome, Status
from seasoncast.validation.baselines import Baseline
from seasoncast.validation.scoring import DECILE_NAMES, DECILES


class Cut(NamedTuple):
    """A point in a past season to forecast from."""

    season: int  # its number, counted from 0
    seen: int  # how many of its periods had come in


class Attempt(NamedTuple):
    """How one forecast ended, and its deciles by name if it has any."""

    status: Status
    deciles: dict[str, float]


def try_model(model: ModelSpec, known: Series, method: str, seed: int) -> Attempt:
    """A model's forecast from what was known."""
    try:
        chosen = choose(model, known).model  # `auto` too must pick from only what was known
        fit = fit_model(chosen, known, method, seed)
    except InputError as error:
        return Attempt(Status(Outcome.REFUSED, str(error)), deciles={})
    if fit.diagnostics and not fit.converged:
        return Attempt(Status(Outcome.NOT_CONVERGED, not_converged(fit.diagnostics)), deciles={})
    return Attempt(OK, dict(zip(DECILE_NAMES, fit.total(DECILES), strict=True)))


def try_baseline(baseline: Baseline, known: Series) -> Attempt:
    """A baseline's forecast from what was known. It is one number, which stands for every decile."""
    try:
        return Attempt(OK, dict.fromkeys(DECILE_NAMES, baseline(known)))
    except InputError as error:
        return Attempt(Status(Outcome.REFUSED, str(error)), deciles={})
