"""What a table says of each series' plan: its total, the weight that it got, and its bias."""

from collections.abc import Sequence

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Weights
from seasoncast.models.informed.figures import coverage_of, planned_for
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

# A plan that gets less weight than this is all but passed over.
LITTLE_WEIGHT = 0.15
# Keeps 0 / 0 out of the weights of a sum whose parts have nothing to come.
TINY = np.finfo(float).tiny


def plan_fields(lines: Sequence[Series], weights: Weights, draws: Draws) -> dict[str, Floats]:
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
    planned = planned_for(line, coverage_of(line, line.plan), line.steps[: line.n_left])
    has_past = not np.isnan(line.plan.values[: len(line.values)]).all()
    # A day to come may be blank because it will be closed.
    is_whole = planned.is_covered.all() or (
        line.calendar.unit == "day" and planned.is_covered[-len(line.calendar.weekdays) :].any()
    )
    return float(planned.amounts.sum()), bool(is_whole), bool(planned.is_covered.any()), has_past


def plan_cautions(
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
