"""The user's events and drivers. Each multiplies the periods that it touches, and has one effect with a Normal prior.

An event's effect is the logarithm of what it multiplies a day by, so a month that holds a third of a month of it is
multiplied by 1 + (exp(effect) - 1) / 3. A driver that is always positive enters by its logarithm, and its effect is
then an elasticity. Any other driver's effect is the change in the logarithm for each unit of it.
"""

from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.extras import Driver, Event
from seasoncast.data.units import to_days
from seasoncast.errors import InputError, unknown
from seasoncast.hints import ArrayLibrary, Floats, Ints, Mask
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

# The default priors' sds. With these an event is 80% sure to lie between halving a day and doubling it.
EVENT_SD = 0.55
ELASTICITY_SD = 2.0
# Any other driver's is such that crossing its whole range is like an event of this sd.
RANGE_SD = 1.0
MOST_LISTED = 3

EVENT_PREFIX = "event:"
DRIVER_PREFIX = "driver:"


class EffectType(StrEnum):
    """How an event or a driver enters the log of a period's mean."""

    EVENT = auto()
    ELASTICITY = auto()
    SLOPE = auto()


class Normal(NamedTuple):
    """A Normal prior on an effect."""

    mean: float
    sd: float


# The user's Normal priors by name, such as "event:sale", in a form that can be hashed.
type StatedPriors = tuple[tuple[str, Normal | None], ...]


class UserEffects(NamedTuple):
    """A series' events and drivers: their regressors over all slots up to the last step, and their priors."""

    names: list[str]
    kinds: list[EffectType]
    amounts: Floats  # (slot, effect) the share of the period that an event covers, or a driver's centred value
    open_share: Floats  # (slot,) of the period that no closure covers
    mean: Floats  # (effect,) of its prior
    sd: Floats  # (effect,)

    @property
    def is_event(self) -> Mask:
        """Which effects are events, and not drivers: (effect,)."""
        return np.array([kind is EffectType.EVENT for kind in self.kinds], bool)

    @property
    def prior_names(self) -> list[str]:
        """The name under which each effect takes a prior, such as ``event:sale``."""
        pairs = zip(self.names, self.is_event, strict=True)
        return [(EVENT_PREFIX if is_event else DRIVER_PREFIX) + name for name, is_event in pairs]


def log_multipliers(amounts: Floats, is_event: Mask, effect: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the log of each effect's multiplier, with the effects along the last axis of every argument.

    That is ln(1 + amount × (exp(effect) - 1)) for an event, and amount × effect for a driver.
    """
    return xp.log1p(amounts * is_event * xp.expm1(effect * is_event)) + amounts * (1 - is_event) * effect


def multiplier_draws(amounts: Floats, is_event: Mask, effect: Floats) -> Floats:
    """Return the product of the effects' multipliers, for ``amounts`` (step, effect) and draws: (draw, step)."""
    product = np.ones((len(amounts), len(effect)))
    for index in range(amounts.shape[1]):  # one at a time, since an event touches few steps
        touched = np.flatnonzero(amounts[:, index])
        product[touched] *= np.exp(log_multipliers(amounts[touched, index, None], is_event[index], effect[:, index]))
    return product.T


def refuse_effects(series: Series, model: str) -> None:
    """Refuse a series with any driver, or any event but a closure, for a model that has no effects."""
    if len(series.observed) and (names := effects_of(series).names):
        text = f"{model} takes closures, but no other events and no drivers, such as {names[0]!r}."
        raise InputError(
            text, kind=NoteKind.CONFLICT, remedy=Remedy("Use {}.", Option("model", "structural")), names=names
        )


def effects_of(series: Series, stated: StatedPriors = ()) -> UserEffects:
    """Return the regressors of a series' events and drivers, with default priors except for those ``stated``."""
    slot_count = int(max(series.steps[-1], series.observed[-1])) + 1
    columns: dict[tuple[str, EffectType], Floats] = {}
    open_share = np.ones(slot_count)
    for name in dict.fromkeys(event.name for event in series.events):
        occurrences = [event for event in series.events if event.name == name]
        closed = _coverage(series, [event for event in occurrences if event.closed], slot_count)
        covered = _coverage(series, [event for event in occurrences if not event.closed], slot_count)
        if _was_always_shut(series, covered):
            closed = np.maximum(closed, covered)
        elif not all(event.closed for event in occurrences):
            columns[name, EffectType.EVENT] = covered
        open_share = np.maximum(open_share - closed, 0)
    for driver in series.drivers:
        kind, values = _centred(series, driver, slot_count)
        columns[driver.name, kind] = values

    effects = UserEffects(
        names=[name for name, _ in columns],
        kinds=[kind for _, kind in columns],
        amounts=np.column_stack([np.zeros((slot_count, 0)), *columns.values()]),
        open_share=open_share,
        mean=np.zeros(len(columns)),
        sd=np.array([_default_sd(kind, values) for (_, kind), values in columns.items()]),
    )
    for name, prior in stated:
        if name not in effects.prior_names:
            raise unknown("event or driver", name, effects.prior_names)
        if prior is not None:
            index = effects.prior_names.index(name)
            effects.mean[index] = prior.mean
            effects.sd[index] = prior.sd
    return effects


def _default_sd(kind: EffectType, values: Floats) -> float:
    """Return the default prior sd of an effect whose regressor has these ``values``."""
    if kind is EffectType.SLOPE:
        return RANGE_SD / float(np.ptp(values) or 1)
    return EVENT_SD if kind is EffectType.EVENT else ELASTICITY_SD


def _coverage(series: Series, occurrences: list[Event], slot_count: int) -> Floats:
    """Return the share of each period that an event's occurrences cover: (slot,)."""
    calendar = series.calendar
    slots = np.flatnonzero(calendar.exists(slot_count // series.period + 1).ravel()[:slot_count])
    spans = calendar.spans(slots)

    def day(text: str) -> int:
        """Return a date as days since 1970 or, without dates, a period's number."""
        return int(to_days(np.datetime64(text))) if calendar.dated else int(text)

    # Days are marked first, so that occurrences which overlap count once.
    days = np.arange(spans.first[0], spans.after[-1])
    is_covered = np.zeros(len(days), bool)
    is_marked = np.zeros(len(slots), bool)
    for event in occurrences:
        if event.end is None and not (event.closed and calendar.unit == "week"):
            is_marked |= (spans.first <= day(event.start)) & (day(event.start) < spans.after)
        else:
            is_covered |= (day(event.start) <= days) & (days <= day(event.end or event.start))
    so_far = np.r_[0, np.cumsum(is_covered)]
    shares = (so_far[spans.after - days[0]] - so_far[spans.first - days[0]]) / (spans.after - spans.first)

    covered = np.zeros(slot_count)
    covered[slots] = np.where(is_marked, 1, shares)
    return covered


def _was_always_shut(series: Series, covered: Floats) -> bool:
    """Return whether an event is a closure: each period that it filled was zero, which chance would seldom give."""
    values = series.values[series.observed]
    is_filled = covered[series.observed] == 1
    chance_of_zero = np.mean(values[~is_filled] == 0) if not is_filled.all() else 1
    return bool(is_filled.any() and not values[is_filled].any() and chance_of_zero ** is_filled.sum() < 1 / 5)


def _centred(series: Series, driver: Driver, slot_count: int) -> tuple[EffectType, Floats]:
    """Return a driver's type and its regressor: its value, or its log if always positive, less the past mean."""
    values = driver.at(np.arange(slot_count))
    _refuse_missing_driver(series, driver, series.observed, "Fill it in")
    ahead = series.steps[: series.n_ahead]
    advice = "Add a row for each period to come, with the driver and a blank amount"
    _refuse_missing_driver(series, driver, ahead, advice)

    kind = EffectType.ELASTICITY if np.nanmin(driver.values) > 0 else EffectType.SLOPE
    if kind is EffectType.ELASTICITY:
        values = np.log(values)
    return kind, np.nan_to_num(values - values[series.observed].mean())


def _refuse_missing_driver(series: Series, driver: Driver, slots: Ints, advice: str) -> None:
    """Refuse a driver that has no value in any of the ``slots``."""
    missing = slots[np.isnan(driver.at(slots))]
    if len(missing):
        listed = ", ".join(series.labels(missing[:MOST_LISTED]))
        more = f" and {len(missing) - MOST_LISTED:,} more" if len(missing) > MOST_LISTED else ""
        text = f"The driver {driver.name!r} is not known for {listed}{more}. {advice}, or leave it out."
        first = series.labels(missing[:1])[0]
        raise InputError(text, kind=NoteKind.MISSING, driver=driver.name, period=first, count=len(missing))
