"""What a table says of each series' plan and known amounts."""

from collections.abc import Sequence

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Weights
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.models.informed.figures import NO_FIGURE, coverage_of, planned_for
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy
from seasoncast.results.actuals import TINY
from seasoncast.results.scenarios import KnownDraws
from seasoncast.results.table import Fields

# A plan that gets less weight than this is all but passed over.
LITTLE_WEIGHT = 0.15
# A known amount of more than this many usual seasons may be in other units.
SUSPECT_SEASONS = 5
VAST = Note(NoteKind.SUSPECT, "A known amount is many times a whole season's. Check that it is in the file's units.")


def owners_fields(
    lines: Sequence[Series], weights: Weights, draws: Draws, known: dict[int, KnownDraws], others: Fields
) -> Fields:
    """Return the fields of each weighted sum of some series, with its cautions among those of the ``others``."""
    found: Fields = {}
    cautions: list[tuple[str, ...]] = list(others["cautions"])  # type: ignore[call-overload]
    if plan := next((line.plan for line in lines if line.plan), None):
        of_plan = _plan_fields(lines, weights, draws)
        low, high = (np.asarray(others[name]) for name in quantile_names(DEFAULT_QUANTILES[::2]))
        more = _plan_cautions(plan.name, lines[0].season, of_plan, low, high)
        cautions = [own + added for own, added in zip(cautions, more, strict=True)]
        found |= of_plan | {"plan_name": plan.name}
    if known:
        added, is_vast = np.zeros((2, len(lines)))
        for place, own in known.items():
            line = lines[place]
            in_season = [each.slot // line.period == line.n_past for each in own.known]
            added[place] = own.added.mean(axis=0) @ in_season
            season = np.nanmean(np.abs(line.values)) * line.period
            is_vast[place] = max(abs(each.amount) for each in own.known) > SUSPECT_SEASONS * season > 0
        has_any = abs(weights) @ np.isin(np.arange(len(lines)), list(known)).astype(float) > 0
        found["known"] = np.where(has_any, weights @ added, np.nan)
        cautions = [own + (VAST,) * bool(vast) for own, vast in zip(cautions, abs(weights) @ is_vast, strict=True)]
    return found | {"cautions": cautions}


def _plan_fields(lines: Sequence[Series], weights: Weights, draws: Draws) -> dict[str, Floats]:
    """Return the fields of each weighted sum of some series. Its ``draws`` are (draw, series), if any plan was used.

    A sum's plan is its parts', if each has one for all that is to come. Its weight is theirs, by their sizes.
    """
    rests, is_whole, has_any, has_record = np.array([_open_season(line) for line in lines], float).T
    so_far = np.array([line.so_far for line in lines])
    weight = np.reshape(draws["plan_weight"].mean(axis=0), -1) if "plan_weight" in draws else np.zeros(len(lines))
    bias = np.reshape(np.median(draws["plan_bias"], axis=0), -1) if "plan_bias" in draws else np.zeros(len(lines))

    counts = abs(weights)
    is_used = counts @ (weight > 0).astype(float) > 0
    is_one_line = counts @ np.ones(len(lines)) == 1
    sizes = (np.abs(rests) + TINY) * (weight > 0)
    return {
        "plan": np.where(counts @ (1 - is_whole) == 0, weights @ (so_far + rests), np.nan),
        "plan_weight": np.where(is_used, counts @ (sizes * weight) / np.maximum(counts @ sizes, TINY), np.nan),
        "plan_bias": np.where(is_used & is_one_line, counts @ bias, np.nan),
        # Not documented.
        "plan_has_record": counts @ has_record > 0,
        "plan_has_figures": counts @ has_any > 0,
    }


def _open_season(line: Series) -> tuple[float, bool, bool, bool]:
    """Return what a plan leaves to come; whether it covers every period, or any; and whether it has a past."""
    if line.plan is None:
        return 0.0, False, False, False
    coverage = coverage_of(line, line.plan)
    planned = planned_for(line, coverage, line.steps[: line.n_left])
    are_over = np.setdiff1d(coverage.figure_at[line.observed], [NO_FIGURE, *coverage.figure_at[line.steps]])
    has_past = bool(len(are_over))
    # A day to come may be blank because it will be closed.
    is_whole = planned.is_covered.all() or (
        line.calendar.unit == "day" and planned.is_covered[-len(line.calendar.weekdays) :].any()
    )
    return float(planned.amounts.sum()), bool(is_whole), bool(planned.is_covered.any()), has_past


def _plan_cautions(
    name: str, season: str, fields: dict[str, Floats], low: Floats, high: Floats
) -> list[tuple[Note, ...]]:
    """Return each row's caution if its plan has no figures, or lies outside a range that it hardly moved."""
    text = f"{name!r} has no figures for the rest of {season}, so the forecast is from history alone."
    unused = Note(NoteKind.PLAN_UNUSED, text, plan=name)
    remedy = Remedy("If it holds something certain, such as a signed contract, give that with {}.", Option("known"))
    text = f"{name!r} is outside the forecast's range, and no record bears it out, so it got little weight."
    disagrees = Note(NoteKind.PLAN_DISAGREES, text, remedy, plan=name)
    is_outside = (fields["plan"] < low) | (fields["plan"] > high)
    is_passed_over = is_outside & (fields["plan_weight"] < LITTLE_WEIGHT) & (fields["plan_has_record"] == 0)
    pairs = zip(fields["plan_has_figures"], is_passed_over, strict=True)
    return [(disagrees,) * bool(passed_over) if has_figures else (unused,) for has_figures, passed_over in pairs]
