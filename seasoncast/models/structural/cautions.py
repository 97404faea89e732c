"""What a user must know about a series as the structural model has laid it out."""

from functools import cache

import numpy as np

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural import anomalies
from seasoncast.models.structural.assembly import holding_of
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.daily import Daily
from seasoncast.models.structural.days.rules import Kind
from seasoncast.models.structural.layout import Layout, with_running
from seasoncast.models.structural.quick import marked
from seasoncast.notes import Note, NoteKind

# A history counts as a whole cycle if it has at least this fraction of one.
NEARLY_A_CYCLE = 0.9
# The user is told of an end or a constant that has at least this chance.
WORTH_TELLING = 0.4
# Holidays are suggested if this many days were far out, or a yearly rule moves its days by this much and this many sds.
UNEXPLAINED_DAYS = 2
MARKED_EFFECT = 0.2
MARKED_SDS = 4
MOST_LISTED = 3
# The user is told of an anomaly whose posterior probability is at least this.
LIKELY = 0.7

ALL_ZERO = Note(NoteKind.NOTHING_EXPECTED, "Every recent value is zero, so the forecast is zero and has no range.")


def cautions_of(series: Series, layout: Layout, stated: list[str]) -> list[str]:
    """``stated`` names the effects that have a prior of the user's."""
    if not layout.sums(with_running(series)).any():
        return [ALL_ZERO]
    found = [*_life(series, layout), *short_history(series, layout), *_new_effects(series, layout, stated)]
    if layout.daily and not layout.daily.is_within_a_day:
        found += [*_latest_days(series, layout.daily), *_unnamed_holidays(series, layout.daily)]
    return found


def anomaly_cautions(chances: Floats, series: Series, layout: Layout) -> list[list[str]]:
    """For each of some series that are laid out like this one, from each anomaly's probability: (series, anomaly)."""

    @cache
    def label(block: int | np.integer) -> str:
        (name,) = series.labels([layout.last_slots[block]])
        return f"the week to {name}" if layout.daily and not layout.daily.is_within_a_day else name

    def at_each_block(lasts: bool) -> Floats:
        """Of a level shift, or of a one-off value, whether moderate or wild: (series, past)."""
        kinds = [kind for kind in anomalies.KINDS if kind.lasts == lasts]
        return np.sum([chances[:, anomalies.numbers_of(kind, layout.past_count)] for kind in kinds], axis=0)

    found: list[list[str]] = [[] for _ in range(len(chances))]
    if chances[:, 1:].max() * len(anomalies.KINDS) < LIKELY:
        return found
    one_off = at_each_block(lasts=False)
    shift = at_each_block(lasts=True)
    # Where several apply, a later one here takes the place of an earlier.
    for row in np.flatnonzero(shift.max(axis=1) >= LIKELY):
        found[row] = [Note(NoteKind.LEVEL_SHIFT, f"The level seems to have shifted at {label(shift[row].argmax())}.")]
    for row in np.flatnonzero(one_off.max(axis=1) >= LIKELY):
        text = f"The value for {label(one_off[row].argmax())} looks like a one-off, and is discounted."
        found[row] = [Note(NoteKind.ONE_OFF, text)]
    # At the last block the two kinds cannot be told apart.
    for row in np.flatnonzero(one_off[:, -1] + shift[:, -1] > LIKELY):
        text = f"The latest value ({label(-1)}) may be a one-off or a new level. Check that it is complete."
        found[row] = [Note(NoteKind.ODD_LATEST_VALUE, text)]
    return found


def explains_the_latest(held_chance: float | Floats) -> bool | Mask:
    """Whether a series is so likely to have ended or to be a constant that no anomaly need be named."""
    return held_chance > 1 - LIKELY


def _life(series: Series, layout: Layout) -> list[str]:
    held = holding_of(series, layout)
    if held.chance < WORTH_TELLING:
        return []
    chance = wording.chance(held.chance)
    if held.path.any():
        return [Note(NoteKind.CONSTANT, f"The latest values are all the same, and are {chance} likely to stay so.")]
    (last,) = series.labels(np.flatnonzero(np.nan_to_num(series.values))[-1:])
    return [Note(NoteKind.ENDED, f"Nothing has come in since {last}, so it is {chance} likely to have ended.")]


def short_history(series: Series, layout: Layout) -> list[str]:
    """The only caution that a plain layout can have."""
    timeline = layout.timeline
    if len(series.observed) >= NEARLY_A_CYCLE * series.exists[-1].sum() * timeline.seasons_a_cycle:
        return []
    if series.calendar.dated and calendar_class(series) in (CalendarClass.DAILY, CalendarClass.WEEKLY):
        text = "Less than a year is on record, so what the time of year will bring is unknown."
    else:
        cycle = "season" if timeline.seasons_a_cycle == 1 else "year"
        text = f"Less than one {cycle} is on record, so the seasonal pattern to come is unknown."
    return [Note(NoteKind.SHORT_HISTORY, text)]


def _new_effects(series: Series, layout: Layout, stated: list[str]) -> list[str]:
    """Effects that bear on the forecast, and that the data cannot tell."""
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
            text = (
                f"The data cannot tell what {effects.names[index]!r} does, so it only widens the range. "
                f"State what you expect, as in --prior {f'{name}={example}'!r}."
            )
            found.append(Note(NoteKind.UNKNOWN_EFFECT, text))
    return found


def _latest_days(series: Series, daily: Daily) -> list[str]:
    """A run of odd days that is still going on."""
    shape = daily.shape
    day_count = len(shape.shut.days)
    is_judged = marked(daily.day_of(series.observed), day_count) & ~shape.shut.days
    count = int(np.logical_and.accumulate(marked(shape.odd_days, day_count)[is_judged][::-1]).sum())
    if not count:
        return []
    days = "day is" if count == 1 else f"{count} days are"
    text = f"The latest {days} far from usual. That is taken to be passing; if it lasts, the forecast will be off."
    return [Note(NoteKind.ODD_LATEST_VALUE, text)]


def _unnamed_holidays(series: Series, daily: Daily) -> list[str]:
    shape = daily.shape
    if series.holidays or not series.calendar.dated:
        return []
    rules = shape.rules
    monthly = {rules.names[rule] for rule in np.flatnonzero(rules.is_kind[Kind.MONTHLY])}
    standing_out = [
        label
        for group in shape.groups
        if group.name == "special_day"
        for label, width in zip(group.labels, group.basis.diagonal(), strict=True)
        if width > max(MARKED_EFFECT, MARKED_SDS * shape.regression.noise)
    ]
    examples = [name for name in (*shape.shut.names, *standing_out) if name not in monthly]
    if not examples and len(shape.unexplained_days) < UNEXPLAINED_DAYS:
        return []
    examples = _dates(shape.unexplained_days[::-1] + rules.first_day)[: MOST_LISTED - 1] + examples
    text = (
        f"Some days stand out, such as {', '.join(examples[:MOST_LISTED])}. If public holidays matter here, name the "
        "country, as in --holidays US; list your own special days with --events."
    )
    return [Note(NoteKind.SPECIAL_DAYS, text)]


def _dates(days: Ints) -> list[str]:
    return [str(day) for day in days.astype("M8[D]")]
