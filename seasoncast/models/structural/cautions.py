"""What a user must know about a series as the structural model has laid it out."""

from functools import cache

import numpy as np

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.hints import Floats, Mask
from seasoncast.models.structural.assembly import point_mass_of
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.factors import Daily
from seasoncast.models.structural.layout import BlockLayout
from seasoncast.models.structural.prior import ANOMALY_TYPES, anomaly_numbers
from seasoncast.models.structural.quick import mask_at
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy, SuchAs

# A history counts as a whole cycle if it has at least this fraction of one.
NEARLY_A_CYCLE = 0.9
# The user is told of an end or a constant that has at least this chance.
LEAST_CHANCE_TOLD = 0.4
# Holidays are suggested if this many days were far out, or a yearly rule moves its days by this much and this many sds.
UNEXPLAINED_DAYS = 2
MARKED_EFFECT = 0.2
MARKED_SDS = 4
MOST_LISTED = 3
# The user is told of an anomaly whose posterior probability is at least this.
LIKELY = 0.7

ALL_ZERO = Note(NoteKind.NOTHING_EXPECTED, "Every recent value is zero, so the forecast is zero and has no range.")


def cautions_of(series: Series, layout: BlockLayout, stated: list[str]) -> list[str]:
    """Return the cautions that follow from a series' layout. ``stated`` names the effects with a user's prior."""
    if not layout.sums(series.amounts).any():
        return [ALL_ZERO]
    found = [
        *_point_mass_cautions(series, layout),
        *short_history(series, layout),
        *_unidentified_effects(series, layout, stated),
    ]
    if layout.daily and not layout.daily.is_within_a_day:
        found += [*_outlying_end(series, layout.daily), *_unnamed_holidays(series, layout.daily)]
    return found


def anomaly_cautions(chances: Floats, series: Series, layout: BlockLayout) -> list[list[str]]:
    """Return each series' caution about a likely anomaly, from its posterior ``chances``: (series, anomaly)."""

    @cache
    def label(block: int | np.integer) -> str:
        """Return the name of an observed block, as a caution gives it."""
        (name,) = series.labels([layout.past.last_slots[block]])
        return f"the week to {name}" if layout.daily and not layout.daily.is_within_a_day else name

    def at_each_block(lasts: bool) -> Floats:
        """Return the probability of a level shift, or of a one-off value, at each block: (series, past)."""
        types = [kind for kind in ANOMALY_TYPES if kind.lasts == lasts]
        return np.sum([chances[:, anomaly_numbers(kind, layout.past_count)] for kind in types], axis=0)

    found: list[list[str]] = [[] for _ in range(len(chances))]
    if chances[:, 1:].max() * len(ANOMALY_TYPES) < LIKELY:
        return found
    one_off = at_each_block(lasts=False)
    shift = at_each_block(lasts=True)
    # Where several apply, a later one here takes the place of an earlier.
    for row in np.flatnonzero(shift.max(axis=1) >= LIKELY):
        period = label(shift[row].argmax())
        found[row] = [Note(NoteKind.LEVEL_SHIFT, f"The level seems to have shifted at {period}.", period=period)]
    for row in np.flatnonzero(one_off.max(axis=1) >= LIKELY):
        period = label(one_off[row].argmax())
        text = f"The value for {period} looks like a one-off or a slip. It counts as it is, and is not carried on."
        found[row] = [Note(NoteKind.ONE_OFF, text, period=period)]
    # At the last block the two kinds cannot be told apart.
    for row in np.flatnonzero(one_off[:, -1] + shift[:, -1] > LIKELY):
        text = f"The latest value ({label(-1)}) may be a one-off or a new level. Check that it is complete."
        found[row] = [Note(NoteKind.ODD_LATEST_VALUE, text, period=label(-1))]
    return found


def slip_cautions(series: Series, layout: BlockLayout) -> list[str]:
    """Return a caution that names the periods at whose ends a large amount slipped."""
    if layout.slips is None or not layout.slips.backlog.any():
        return []
    blocks = np.flatnonzero(layout.slips.backlog)
    periods = series.labels(layout.past.last_slots[blocks[::-1]])
    text = f"Money seems to have moved across the end of {wording.some_of(periods)}. That is taken as timing alone."
    return [Note(NoteKind.SLIPPED, text, periods=periods)]


def is_likely_point_mass(point_mass_chance: float | Floats) -> bool | Mask:
    """Return whether a series has probably ended or is a constant. Its last values then get no caution as anomalies."""
    return point_mass_chance > 1 - LIKELY


def _point_mass_cautions(series: Series, layout: BlockLayout) -> list[str]:
    """Return a caution if the series has probably ended or is probably a constant."""
    point_mass = point_mass_of(series, layout)
    chance = point_mass.chance
    if chance < LEAST_CHANCE_TOLD:
        return []
    if point_mass.path.any():
        text = f"The latest values are all the same, and are {wording.chance(chance)} likely to stay so."
        return [Note(NoteKind.CONSTANT, text, chance=chance)]
    (last,) = series.labels(np.flatnonzero(np.nan_to_num(series.values))[-1:])
    text = f"Nothing has come in since {last}, so it is {wording.chance(chance)} likely to have ended."
    return [Note(NoteKind.ENDED, text, period=last, chance=chance)]


def short_history(series: Series, layout: BlockLayout) -> list[str]:
    """Return a caution if the history is shorter than one repeat of the seasonal pattern, usually a year."""
    timeline = layout.timeline
    if len(series.observed) >= NEARLY_A_CYCLE * series.exists[-1].sum() * timeline.seasons_a_cycle:
        return []
    if series.calendar.dated and calendar_class(series) in (CalendarClass.DAILY, CalendarClass.WEEKLY):
        text = "Less than a year is on record, so what the time of year will bring is unknown."
    else:
        cycle = "season" if timeline.seasons_a_cycle == 1 else "year"
        text = f"Less than one {cycle} is on record, so the seasonal pattern to come is unknown."
    return [Note(NoteKind.SHORT_HISTORY, text, count=len(series.observed))]


def _unidentified_effects(series: Series, layout: BlockLayout, stated: list[str]) -> list[str]:
    """Return a caution for each event or driver that will vary, has not varied yet, and has no user's prior."""
    effects = layout.effects
    if not effects.names:
        return []
    has_varied = np.ptp(effects.amounts[series.observed], axis=0) > 0
    will_vary = (effects.amounts[series.steps[: series.n_ahead]] != effects.amounts[series.observed[-1]]).any(axis=0)
    found: list[str] = []
    for index in np.flatnonzero(will_vary & ~has_varied):
        name = effects.prior_names[index]
        if name not in stated:
            example = "10% to 30%" if effects.is_event[index] else "-2 to -1"
            text = f"The data cannot tell what {effects.names[index]!r} does, so it only widens the range."
            remedy = Remedy("State what you expect, as in {}.", SuchAs("priors", {name: example}))
            found.append(Note(NoteKind.UNKNOWN_EFFECT, text, remedy, name=effects.names[index]))
    return found


def _outlying_end(series: Series, daily: Daily) -> list[str]:
    """Return a caution if the series ends in a run of outlying days."""
    shape = daily.shape
    day_count = len(shape.shut.days)
    is_judged = mask_at(daily.day_of(series.observed), day_count) & ~shape.shut.days
    count = int(np.logical_and.accumulate(mask_at(shape.odd_days, day_count)[is_judged][::-1]).sum())
    if not count:
        return []
    days = "day is" if count == 1 else f"{count} days are"
    text = f"The latest {days} far from usual. That is taken to be passing; if it lasts, the forecast will be off."
    return [Note(NoteKind.ODD_LATEST_VALUE, text, days=count)]


def _unnamed_holidays(series: Series, daily: Daily) -> list[str]:
    """Return a caution that suggests holidays, if none are named and some days are shut or stand out."""
    shape = daily.shape
    if series.holidays or not series.calendar.dated:
        return []
    rules = shape.rules
    standing_out = [
        label
        for group in shape.groups
        if group.name == "special_day"
        for label, width in zip(group.labels, group.basis.diagonal(), strict=True)
        if width > max(MARKED_EFFECT, MARKED_SDS * shape.regression.noise)
    ]
    examples = [name for name in (*shape.shut.names, *standing_out) if name not in rules.regular_names]
    if not examples and len(shape.unexplained_days) < UNEXPLAINED_DAYS:
        return []
    dates = (shape.unexplained_days[::-1][: MOST_LISTED - 1] + rules.first_day).astype("M8[D]").astype(str).tolist()
    examples = (dates + examples)[:MOST_LISTED]
    advice = "If public holidays matter here, name the country, as in {}; list your own special days with {}."
    remedy = Remedy(advice, SuchAs("holidays", "US"), Option("events"))
    return [Note(NoteKind.SPECIAL_DAYS, f"Some days stand out, such as {', '.join(examples)}.", remedy, days=examples)]
