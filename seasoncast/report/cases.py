"""The page's table of cases: the base case, the same with what the user knows, and each scenario."""

import math
from typing import NamedTuple

from seasoncast import wording
from seasoncast.report import overview
from seasoncast.report.material import Material
from seasoncast.report.periods import PeriodTable
from seasoncast.results import sentences
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import TotalRow

BASE_CASE = "Base case"
INFORMED = "With what you know"
# Without a whole, a scenario has a row for each series that it moves.
MOST_MOVED = 100


class NamedCase(NamedTuple):
    """One row."""

    name: str
    total: TotalRow


def cases_table(material: Material) -> PeriodTable | None:
    """Return the one series or the whole in each case. Without a whole, each series that a scenario moves."""
    cases = _cases(material)
    if not cases:
        return None
    style = Rounded(material.caption.unit).for_table(total.median for _, total in cases)
    has_target = any(total.has_target for _, total in cases)
    has_spread = any(total.scenario for _, total in cases)
    rows = []
    for name, total in cases:
        writer = style.for_range(total.low, total.median, total.high)
        cells = [wording.plain(name), writer.estimate(total.median), overview.range_of(writer, total.low, total.high)]
        cells.append(overview.NOTHING if math.isnan(total.difference) else sentences.signed(total.difference, writer))
        cells += [_range_of_difference(total, writer)] * has_spread
        rows.append(cells + [wording.chance(total.chance) if total.has_target else overview.NOTHING] * has_target)
    corner = ", ".join(filter(None, ("Scenario", style.heading[:1].lower() + style.heading[1:])))
    headings = [corner, "Forecast", "80% range", "Difference", *["Its 80% range"] * has_spread]
    return PeriodTable(headings + ["Chance"] * has_target, rows)


def _cases(material: Material) -> list[NamedCase]:
    """Return the rows, or none if there is only the base case."""
    lead = material.totals[0] if material.lead and material.totals else None
    of_lead = [total for total in material.scenarios if lead and total.name == lead.name]
    uninformed = next((total for total in material.uninformed if lead and total.name == lead.name), None)
    cases = []
    if lead and uninformed:
        informed = lead._replace(difference=lead.median - uninformed.median)
        cases = [NamedCase(BASE_CASE, uninformed), NamedCase(INFORMED, informed)]
    elif lead and of_lead:
        cases = [NamedCase(BASE_CASE, lead)]

    titles = {scenario.name: sentences.scenario_title(scenario) for scenario in material.question.scenarios}
    for total in (of_lead or material.scenarios)[:MOST_MOVED]:
        name = titles[total.scenario] + ("" if of_lead else f": {total.name}")
        name += ", as well" * (uninformed is not None)
        cases.append(NamedCase(" ".join([name, *total.cautions]), total))
    return cases


def _range_of_difference(total: TotalRow, writer: Rounded) -> str:
    if not total.scenario:
        return overview.NOTHING
    low, high = (sentences.signed(end, writer) for end in (total.difference_low, total.difference_high))
    return overview.NOTHING if low == high else f"{low} to {high}"
