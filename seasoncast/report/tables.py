"""The page's tables of totals: the parts by level, each of which opens, and the other totals that were asked for."""

from collections.abc import Sequence
from typing import NamedTuple

from seasoncast import progress
from seasoncast.models.forms import Form
from seasoncast.report import overview, periods
from seasoncast.report.material import Material, Totals
from seasoncast.report.overview import FigureColumn, Row
from seasoncast.report.periods import PeriodTable
from seasoncast.report.sketch import Sketch, sketch_of
from seasoncast.report.words import Words, words_of, writer_for
from seasoncast.results import sentences
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import TotalRow

# A browser is slow to lay out a longer table. Beyond this, the largest parts are listed.
MOST_ROWS = 2000
# The largest parts get a chart, for which each is drawn this many times.
MOST_SKETCHES = 100
SKETCH_DRAWS = 1000


class Opened(NamedTuple):
    """What a part shows when it is opened."""

    words: Words
    move: str
    other_totals: PeriodTable | None
    sketch: Sketch | None
    periods: PeriodTable | None


class Group(NamedTuple):
    """The rows of one level."""

    heading: str
    rows: list[tuple[Row, Opened | None]]


class TotalsTable(NamedTuple):
    """Some totals."""

    corner: str  # what its figures count
    columns: list[FigureColumn]
    groups: list[Group]


def other_totals_table(others: Totals, unit: str) -> TotalsTable:
    """Of the one series, or of the whole."""
    style = Rounded(unit).for_table(other.median for other in others)
    columns = overview.columns_for(others, before="Preceding")
    rows = [
        overview.row_of(other, columns, style, sentences.season_name(other, other.season, style), other.span)
        for other in others
    ]
    return TotalsTable(style.heading, columns, [Group("", [(row, None) for row in rows])])


def parts_table(material: Material, first: TotalRow, said: Sequence[str]) -> TotalsTable:
    """``first`` has the usual season. Any cautions that have been ``said`` of the whole are not repeated."""
    parts = material.parts
    style = Rounded(material.caption.unit).for_table(totals[0].median for totals in parts)
    # Sums come before parts, however small they are.
    by_size = sorted(range(len(parts)), key=lambda at: (parts[at][0].level == parts[-1][0].level, -_size(parts[at][0])))
    listed = sorted(by_size[:MOST_ROWS])
    sketched = set(by_size[:MOST_SKETCHES])

    whole = material.totals[:1]
    columns = overview.columns_for([*whole, *(parts[at][0] for at in listed)], before=f"Last {first.span_noun}")
    groups: dict[str, Group] = {}
    for total in whole:
        groups["whole"] = Group("", [(overview.row_of(total, columns, style, total.name), None)])
    for at in progress.track(listed, "Report", len(listed)):
        total = parts[at][0]
        of_form = "" if total.form == Form.SMOOTH else total.form
        remark = style.date(total.season) if total.season != first.season else of_form
        row = overview.row_of(total, columns, style, total.name, remark)
        heading = overview.level_heading(total.level) if total.level else ""
        opened = _opened(material, at, said, is_sketched=at in sketched) if total.has_forecast else None
        groups.setdefault(heading, Group(heading, [])).rows.append((row, opened))
    return TotalsTable(style.heading, columns, list(groups.values()))


def _size(total: TotalRow) -> float:
    return abs(total.median) if total.has_forecast else 0.0


def _opened(material: Material, at: int, said: Sequence[str], is_sketched: bool) -> Opened:
    unit = material.caption.unit
    totals: Totals = material.parts[at]
    total, *others = totals
    heading = overview.target_heading(totals)
    opened = Opened(
        words=words_of(total, unit, said),
        move=sentences.move(total, writer_for(total, unit)),
        other_totals=periods.table_of_totals(others, unit, heading) if others else None,
        sketch=None,
        periods=None,
    )

    fit = material.fit_of(at) if is_sketched else None
    if fit is None:
        return opened
    opened = opened._replace(sketch=sketch_of(fit.running_totals(SKETCH_DRAWS), total.target))
    if fit.series.n_left > periods.MOST_FOR_A_PART:
        return opened
    ahead = periods.periods_of(fit, material.question)
    ahead = ahead[ahead["season"] == fit.series.season]
    return opened._replace(periods=periods.table_of(ahead, unit, heading))
