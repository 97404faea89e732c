"""A total beside its target, its past and an earlier forecast, in words. Each is empty where it does not apply."""

import math
from collections.abc import Callable, Sequence

from seasoncast import wording
from seasoncast.models.forms import TAKEN_AS, Form
from seasoncast.results.rounding import IN_FULL, Writer
from seasoncast.results.row import TotalRow

# A sentence names this many of the parts that moved the most.
MOST_MOVERS = 3
# A smaller chance of nothing more is not worth a sentence.
LEAST_NOTHING_MORE = 0.01
# A column with one of these names reads well after "the".
NOUNS_OF_TARGETS = ("budget", "plan", "target", "goal", "quota")


def season_name(total: TotalRow, label: str, writer: Writer = IN_FULL) -> str:
    """A label of the same kind as a total's own, as a sentence has it: "2026", "season 3"."""
    if total.span_noun == "season" and label.isdecimal():
        return f"season {label}"
    return f"{'the week of ' if total.span_noun == 'week' and label else ''}{writer.date(label)}"


def period_name(label: str, writer: Writer = IN_FULL) -> str:
    """A period's label, as a sentence has it."""
    return f"period {label}" if label.isdecimal() else writer.date(label)


def target_words(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """Such as "6,100", "the budget of 6,100" or "last year's 6,100"."""
    amount = writer.fact(total.target) if total.target_name else writer.typed(total.target)
    name = wording.plain(total.target_name)
    if not name:
        return amount
    if name.lower() in NOUNS_OF_TARGETS:
        return f"the {name.lower()} of {amount}"
    if name.lower() == f"last {name.split()[-1].lower()}":
        return f"{name.lower()}'s {amount}"
    return f"{amount} ({name})"


def chance_and_gap(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """The chance of the target, and how far the forecast is from it."""
    if not total.has_target:
        return ""
    return f"{_chance_of_reaching(total, writer)}. {gap(total, writer)}"


def gap(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """How far the forecast is from the target."""
    if not total.gap:
        return "The forecast equals it."
    share = f" ({_percent(total.gap / total.target)})" if total.target else ""
    return f"The forecast is {writer.distance(total.median, total.target)}{share} {_side(total.gap)} it."


def pace(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """What the rest must average, beside what it has been averaging and what it is forecast to."""
    if not total.has_target:
        return ""
    if total.so_far >= total.target >= 0 and total.seen:
        return f"The sum so far has reached the {_noun_of_target(total)} already."
    noun = total.period_noun
    left = round(total.left, 1)
    if left <= 0:
        return ""
    needed = writer.rate(total.needed)
    rest = f"the last {noun} must bring {needed}" if left == 1 else f"the {left:g} {noun}s left must average {needed}"
    when = "so far" if total.seen else f"in {season_name(total, total.last_label, writer)}"
    against = "" if math.isnan(total.average) else f", against an average of {writer.rate(total.average)} {when}"
    forecast = f"The forecast has {'it' if left == 1 else 'them'} at {writer.rate(total.pace_ahead)}."
    return f"To reach the {_noun_of_target(total)}, {rest}{against}. {forecast}"


def how_taken(total: TotalRow) -> str:
    """What the line is taken to be, unless it is the usual steady flow, and any chance that nothing more comes."""
    said = []
    if total.form not in ("", Form.SMOOTH):
        said.append(f"The line is taken as {TAKEN_AS[total.form]}.")
    if total.nothing_more >= LEAST_NOTHING_MORE and total.left > 0:
        said.append(f"The chance of nothing more is {wording.chance(total.nothing_more)}.")
    return " ".join(said)


def against_last(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """The total before this one, and the change."""
    if math.isnan(total.last_season):
        return ""
    name = season_name(total, total.last_label, writer) or f"The last {total.span_noun}"
    came_to = f"{name[0].upper()}{name[1:]} came to {writer.fact(total.last_season)}"
    if math.isnan(total.change):
        return f"{came_to}."
    if not total.change:
        return f"{came_to}, the same as the forecast."
    return f"{came_to}, and the forecast is {_percent(total.change)} {_side(total.change)} that."


def move(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """The forecast at the earlier date, and how far it has moved."""
    if math.isnan(total.moved):
        return ""
    if math.isnan(total.then):
        return f"It had not begun by {period_name(total.since, writer)}."
    then = f"With the data to {period_name(total.since, writer)}, the forecast was {writer.estimate(total.then)}"
    if total.has_target and not math.isnan(total.then_chance):
        then += f" and the chance {wording.chance(total.then_chance)}"
    if not total.moved:
        return f"{then}. The forecast has not moved."
    way = "risen" if total.moved > 0 else "fallen"
    return f"{then}. The forecast has since {way} by {_moved_by(total, writer)}."


def movers(parts: Sequence[TotalRow], writer_for: Callable[[TotalRow], Writer] = lambda _: IN_FULL) -> str:
    """The parts whose forecasts have moved the most."""
    moved = sorted((part for part in parts if abs(part.moved) > 0), key=lambda part: -abs(part.moved))
    each = [
        f"{wording.plain(part.name)} ({'up' if part.moved > 0 else 'down'} {_moved_by(part, writer_for(part))})"
        for part in moved[:MOST_MOVERS]
    ]
    if not each:
        return ""
    return f"The largest {'move is' if len(each) == 1 else 'moves are'} in {wording.listed(each)}."


def in_brief(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """One of the other totals, on a line."""
    name = f"{total.season} ({total.span})"
    if not total.has_forecast:
        return f"{name}: no forecast. {total.status}"
    low, median, high = map(writer.estimate, (total.low, total.median, total.high))
    text = f"{name}: {median}, 80% likely {low} to {high}"
    if total.seen:
        text += f"; {writer.fact(total.so_far)} so far"
    if total.has_target:
        text += f"; {_chance_of_reaching(total, writer)}"
    if not math.isnan(total.then):
        text += f"; it was {writer.estimate(total.then)} at {total.since}"
    return text


def _moved_by(total: TotalRow, writer: Writer) -> str:
    return writer.distance(total.median, total.median - total.moved)


def _noun_of_target(total: TotalRow) -> str:
    name = total.target_name.lower()
    return name if name in NOUNS_OF_TARGETS else "target"


def _chance_of_reaching(total: TotalRow, writer: Writer) -> str:
    return f"{wording.chance(total.chance)} chance of reaching {target_words(total, writer)}"


def _percent(change: float) -> str:
    return wording.change(abs(change)).lstrip("+")


def _side(difference: float) -> str:
    return "above" if difference > 0 else "below"
