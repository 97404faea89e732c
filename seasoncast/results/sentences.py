"""A total beside its target, its past and an earlier forecast, in words. Each is empty where it does not apply."""

import math
from collections.abc import Callable, Sequence

from seasoncast import wording
from seasoncast.data.hierarchy import ALL
from seasoncast.data.scenarios import Scenario
from seasoncast.models.forms import TAKEN_AS, Form
from seasoncast.results.rounding import IN_FULL, Writer
from seasoncast.results.row import ADVERSE, FAVOURABLE, TotalRow

# A sentence names this many of the parts that moved the most.
MOST_MOVERS = 3
# A smaller chance of nothing more is not worth a sentence.
LEAST_NOTHING_MORE = 0.01
# A plan's bias is not worth a sentence below this.
LEAST_BIAS = 0.01
# A column with one of these names reads well after "the".
NOUNS_OF_TARGETS = ("budget", "plan", "target", "goal", "quota")


def season_name(total: TotalRow, label: str, writer: Writer = IN_FULL) -> str:
    """A label of the same kind as a total's own, as a sentence has it: "2026", "season 3"."""
    if total.cohort == ALL and " to " in label:
        return " to ".join(map(writer.date, label.split(" to ")))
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
    distance = f"{writer.distance(total.median, total.target)}{share}"
    if not (total.side or total.is_outflow):
        return f"The forecast is {distance} {_side(total.gap)} it."
    verdict = ADVERSE if total.is_adverse else FAVOURABLE
    if total.is_cost or total.is_outflow:
        return f"The forecast is {distance} {'over' if total.is_adverse else 'under'} it, which is {verdict}."
    return f"The forecast is {distance} {_side(total.gap)} it, which is {verdict}."


def pace(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """What the rest must average, beside what it has been averaging and what it is forecast to."""
    if not total.has_target:
        return ""
    if total.is_cost or total.is_outflow:
        return _allowance(total, writer)
    if total.so_far >= total.target >= 0 and total.seen:
        return f"The sum so far has reached the {_noun_of_target(total)} already."
    noun = total.period_noun
    left = round(total.left, 1)
    if not left > 0:
        return ""
    needed = writer.rate(total.needed)
    rest = f"the last {noun} must bring {needed}" if left == 1 else f"the {left:g} {noun}s left must average {needed}"
    when = "so far" if total.seen else f"in {season_name(total, total.last_label, writer)}"
    against = "" if math.isnan(total.average) else f", against an average of {writer.rate(total.average)} {when}"
    forecast = f"The forecast has {'it' if left == 1 else 'them'} at {writer.rate(total.pace_ahead)}."
    return f"To reach the {_noun_of_target(total)}, {rest}{against}. {forecast}"


def _allowance(total: TotalRow, writer: Writer) -> str:
    """What the rest of a cost may average, beside what it is forecast to."""
    sign = -1 if total.is_outflow else 1
    noun = _noun_of_target(total)
    left = round(total.left, 1)
    if sign * total.so_far >= sign * total.target and total.seen:
        return f"The {noun} is spent already."
    if not left > 0:
        return ""
    allowed, ahead = (writer.rate(sign * each) for each in (total.needed, total.pace_ahead))
    if left == 1:
        return f"To stay within the {noun}, the last {total.period_noun} may cost {allowed}. It is forecast at {ahead}."
    rest = f"the {left:g} {total.period_noun}s left may average {allowed}"
    return f"To stay within the {noun}, {rest}. The forecast has them at {ahead}."


def margin(total: TotalRow) -> str:
    """A profit as a share of its income."""
    if math.isnan(total.margin):
        return ""
    likely = f"{total.margin_low:.1%} to {total.margin_high:.1%}"
    return f"The margin should be {total.margin:.1%} of income, with an 80% range of {likely}."


def plan(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """What a plan comes to, and the weight that it got."""
    if math.isnan(total.plan_weight):
        return ""
    name = wording.plain(total.plan_name)
    said = (
        []
        if math.isnan(total.plan)
        else [f"With the rest as in {name!r}, the total would be {writer.fact(total.plan)}."]
    )
    grounds = "by its record and once its misses are allowed for" if total.plan_has_record else "having no record yet"
    weights = f"gets {total.plan_weight:.0%} of the weight, {grounds}, and history {1 - total.plan_weight:.0%}"
    said.append(f"{'That plan' if said else repr(name)} {weights}.")
    if abs(total.plan_bias) >= LEAST_BIAS:
        said.append(f"It is taken to run {_percent(total.plan_bias)} too {'low' if total.plan_bias > 0 else 'high'}.")
    return " ".join(said)


def to_come(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """What a cohort has still to gain: its pickup, or its reserve."""
    if math.isnan(total.to_come):
        return ""
    low, high = (writer.estimate(end - total.so_far) for end in (total.low, total.high))
    is_part = 0 < total.so_far * total.median < total.median**2
    share = f" So {total.so_far / total.median:.0%} of the total is in." if is_part else ""
    return f"About {writer.estimate(total.to_come)} is still to come (80% likely {low} to {high}).{share}"


def known(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """What the known amounts add."""
    if math.isnan(total.known):
        return ""
    apart = ", and are not in the plan's total" * (not math.isnan(total.plan) and bool(total.known))
    verb = "add" if total.known >= 0 else "take away"
    return f"On average the known amounts {verb} {writer.fact(abs(total.known))}{apart}."


def reaching(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """When the running total gets to an amount, and the chance that it does not."""
    if math.isnan(total.reach_chance):
        return ""
    amount = (
        writer.fact(total.reach) if total.target_name and total.reach == total.target else writer.typed(total.reach)
    )
    early, middle, late = (
        period_name(label, writer) for label in (total.reach_early, total.reach_date, total.reach_late)
    )
    on = "on" if total.period_noun == "day" else "in"
    if total.reach_chance == 1 and early == late and total.so_far >= total.reach >= 0:
        return f"The running total reached {amount} {on} {middle}."
    when = "before it closes" if total.cohort else f"this {total.span_noun}"
    miss = f"The chance that it does not {when} is {wording.chance(1 - total.reach_chance)}."
    if not middle:
        soonest = f" If it does, it will hardly be before {early}." if early else ""
        return f"The running total will probably not reach {amount}. {miss}{soonest}"
    spread = f"80% likely {early} to {late}" if late else f"hardly before {early}"
    return f"The running total should reach {amount} {on} {middle}{'' if early == late else f' ({spread})'}. {miss}"


def scenario_title(scenario: Scenario) -> str:
    """A scenario's name, with its changes."""
    changes = "; ".join(change.text for change in scenario.changes) or "no change"
    return wording.plain(scenario.name if changes == scenario.name else f"{scenario.name} ({changes})")


def difference(total: TotalRow, writer: Writer = IN_FULL) -> str:
    """A total under a scenario, against the base case."""
    low, middle, high = (
        signed(each, writer) for each in (total.difference_low, total.difference, total.difference_high)
    )
    text = f"{writer.estimate(total.median)}, a difference of {middle}"
    text += "" if low == high else f" (80% likely {low} to {high})"
    text += f"; {_chance_of_reaching(total, writer)}." if total.has_target else "."
    return " ".join([text, *total.cautions])


def signed(amount: float, writer: Writer = IN_FULL) -> str:
    """An amount with its sign."""
    return f"{'+' if amount > 0 else ''}{writer.estimate(amount)}"


def meeting(total: TotalRow) -> str:
    """What it is for a total to meet its target."""
    return "staying within" if total.is_cost or total.is_outflow else "reaching"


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
    name = "A year before, it" if total.cohort else name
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
    if total.seen or total.cohort:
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
    return f"{wording.chance(total.chance)} chance of {meeting(total)} {target_words(total, writer)}"


def _percent(change: float) -> str:
    return wording.change(abs(change)).lstrip("+")


def _side(difference: float) -> str:
    return "above" if difference > 0 else "below"
