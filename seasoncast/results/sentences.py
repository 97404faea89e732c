"""A total beside its target, its past and an earlier forecast, in words. Each is empty where it does not apply."""

import math
from collections.abc import Callable, Sequence

from seasoncast import wording
from seasoncast.results.position import Position
from seasoncast.results.rounding import IN_FULL, Writer

# A sentence names this many of the parts that moved the most.
MOST_MOVERS = 3
# A column with one of these names reads well after "the".
NOUNS_OF_TARGETS = ("budget", "plan", "target", "goal", "quota")


def season_name(position: Position, label: str, writer: Writer = IN_FULL) -> str:
    """A label of the same kind as a total's own, as a sentence has it: "2026", "season 3"."""
    if position.span_noun == "season" and label.isdecimal():
        return f"season {label}"
    return f"{'the week of ' if position.span_noun == 'week' and label else ''}{writer.date(label)}"


def period_name(label: str, writer: Writer = IN_FULL) -> str:
    """A period's label, as a sentence has it."""
    return f"period {label}" if label.isdecimal() else writer.date(label)


def target_words(position: Position, writer: Writer = IN_FULL) -> str:
    """Such as "6,100", "the budget of 6,100" or "last year's 6,100"."""
    amount = writer.fact(position.target) if position.target_name else writer.typed(position.target)
    name = wording.plain(position.target_name)
    if not name:
        return amount
    if name.lower() in NOUNS_OF_TARGETS:
        return f"the {name.lower()} of {amount}"
    if name.lower() == f"last {name.split()[-1].lower()}":
        return f"{name.lower()}'s {amount}"
    return f"{amount} ({name})"


def chance_and_gap(position: Position, writer: Writer = IN_FULL) -> str:
    """The chance of the target, and how far the forecast is from it."""
    if not position.has_target:
        return ""
    return f"{_chance_of_reaching(position, writer)}. {gap(position, writer)}"


def gap(position: Position, writer: Writer = IN_FULL) -> str:
    """How far the forecast is from the target."""
    if not position.gap:
        return "The forecast equals it."
    share = f" ({_percent(position.gap / position.target)})" if position.target else ""
    return f"The forecast is {writer.distance(position.median, position.target)}{share} {_side(position.gap)} it."


def pace(position: Position, writer: Writer = IN_FULL) -> str:
    """What the rest must average, beside what it has been averaging and what it is forecast to."""
    if not position.has_target:
        return ""
    if position.so_far >= position.target >= 0 and position.seen:
        return f"The sum so far has reached the {_noun_of_target(position)} already."
    noun = position.period_noun
    left = round(position.left, 1)
    if left <= 0:
        return ""
    needed = writer.rate(position.needed)
    rest = f"the last {noun} must bring {needed}" if left == 1 else f"the {left:g} {noun}s left must average {needed}"
    when = "so far" if position.seen else f"in {season_name(position, position.last_label, writer)}"
    against = "" if math.isnan(position.average) else f", against an average of {writer.rate(position.average)} {when}"
    forecast = f"The forecast has {'it' if left == 1 else 'them'} at {writer.rate(position.pace_ahead)}."
    return f"To reach the {_noun_of_target(position)}, {rest}{against}. {forecast}"


def against_last(position: Position, writer: Writer = IN_FULL) -> str:
    """The total before this one, and the change."""
    if math.isnan(position.last_season):
        return ""
    name = season_name(position, position.last_label, writer) or f"The last {position.span_noun}"
    came_to = f"{name[0].upper()}{name[1:]} came to {writer.fact(position.last_season)}"
    if math.isnan(position.change):
        return f"{came_to}."
    if not position.change:
        return f"{came_to}, the same as the forecast."
    return f"{came_to}, and the forecast is {_percent(position.change)} {_side(position.change)} that."


def move(position: Position, writer: Writer = IN_FULL) -> str:
    """The forecast at the earlier date, and how far it has moved."""
    if math.isnan(position.moved):
        return ""
    if math.isnan(position.then):
        return f"It had not begun by {period_name(position.since, writer)}."
    then = f"With the data to {period_name(position.since, writer)}, the forecast was {writer.estimate(position.then)}"
    if position.has_target and not math.isnan(position.then_chance):
        then += f" and the chance {wording.chance(position.then_chance)}"
    if not position.moved:
        return f"{then}. The forecast has not moved."
    way = "risen" if position.moved > 0 else "fallen"
    return f"{then}. The forecast has since {way} by {_moved_by(position, writer)}."


def movers(parts: Sequence[Position], writer_for: Callable[[Position], Writer] = lambda _: IN_FULL) -> str:
    """The parts whose forecasts have moved the most."""
    moved = sorted((part for part in parts if abs(part.moved) > 0), key=lambda part: -abs(part.moved))
    each = [
        f"{wording.plain(part.name)} ({'up' if part.moved > 0 else 'down'} {_moved_by(part, writer_for(part))})"
        for part in moved[:MOST_MOVERS]
    ]
    if not each:
        return ""
    return f"The largest {'move is' if len(each) == 1 else 'moves are'} in {wording.listed(each)}."


def in_brief(position: Position, writer: Writer = IN_FULL) -> str:
    """One of the other totals, on a line."""
    name = f"{position.season} ({position.span})"
    if not position.has_forecast:
        return f"{name}: no forecast. {position.status}"
    low, median, high = map(writer.estimate, (position.low, position.median, position.high))
    text = f"{name}: {median}, 80% likely {low} to {high}"
    if position.seen:
        text += f"; {writer.fact(position.so_far)} so far"
    if position.has_target:
        text += f"; {_chance_of_reaching(position, writer)}"
    if not math.isnan(position.then):
        text += f"; it was {writer.estimate(position.then)} at {position.since}"
    return text


def _moved_by(position: Position, writer: Writer) -> str:
    return writer.distance(position.median, position.median - position.moved)


def _noun_of_target(position: Position) -> str:
    name = position.target_name.lower()
    return name if name in NOUNS_OF_TARGETS else "target"


def _chance_of_reaching(position: Position, writer: Writer) -> str:
    return f"{wording.chance(position.chance)} chance of reaching {target_words(position, writer)}"


def _percent(change: float) -> str:
    return wording.change(abs(change)).lstrip("+")


def _side(difference: float) -> str:
    return "above" if difference > 0 else "below"
