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
from seasoncast.report.words import Words, is_for_the_reader, words_of, writer_for
from seasoncast.results import sentences
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import Side, TotalRow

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


def parts_table(material: Material, first: TotalRow, said: Sequence[str], opens_in_place: bool) -> TotalsTable:
    """``first`` has the usual season. Any cautions that have been ``said`` of the whole are not repeated."""
    parts = material.parts
    style = Rounded(material.caption.unit).for_table(totals[0].median for totals in parts)
    # Sums come before parts, however small they are.
    by_size = sorted(range(len(parts)), key=lambda at: (parts[at][0].level == parts[-1][0].level, -_size(parts[at][0])))
    listed = sorted(by_size[:MOST_ROWS])
    sketched = set(by_size[:MOST_SKETCHES])

    whole = material.totals[:1]
    before = "Last year" if first.cohort else f"Last {first.span_noun}"
    columns = overview.columns_for([*whole, *(parts[at][0] for at in listed)], before=before)
    groups: dict[str, Group] = {}
    for total in whole:
        name = "Profit" if total.side == Side.PROFIT else overview.name_of(total, style)
        groups["whole"] = Group("", [(overview.row_of(total, columns, style, name), None)])
    of_sides = _statement_of([totals[0] for totals in parts])
    listed = [*(at for at in of_sides if at in listed), *(at for at in listed if at not in of_sides)]
    for at in progress.track(listed, "Report", len(listed)):
        total = parts[at][0]
        of_form = "" if total.form == Form.SMOOTH else total.form
        remark = style.date(total.season) if total.season != first.season and not total.cohort else of_form
        heading = overview.level_heading(total.level) if total.level else ""
        name = overview.name_of(total, style)
        if at in of_sides:
            heading = overview.SIDE_HEADINGS[Side(total.side)]
            name = name if total.level == parts[-1][0].level else f"Total {heading.lower()}"
        elif total.side:
            heading = "Other sums"
            remark = total.side
        is_total = name != overview.name_of(total, style)
        row = overview.row_of(total, columns, style, name, remark)._replace(is_total=is_total)
        opened = None
        if total.has_forecast:
            has_caution = any(is_for_the_reader(caution, said) for caution in total.cautions)
            row = row._replace(position=total.position, has_caution=has_caution)
            opened = _opened(material, at, said, is_sketched=at in sketched) if opens_in_place else None
        groups.setdefault(heading, Group(heading, [])).rows.append((row, opened))
    return TotalsTable(style.heading, columns, list(groups.values()))


def _statement_of(parts: Sequence[TotalRow]) -> list[int]:
    """Return the places of a profit and loss's lines: its income and their sum, and then its costs and theirs."""
    sums = [part for part in parts if part.level != parts[-1].level]
    places = []
    for side in overview.SIDE_HEADINGS:
        own = [at for at, part in enumerate(parts) if part.side == side and part.level == parts[-1].level]
        total = overview.sum_of_side([parts[at] for at in own], sums)
        places += [*own, *(at for at, part in enumerate(parts) if part is total)]
    return places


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
    ahead = ahead[ahead["season"] == fit.season]
    return opened._replace(periods=periods.table_of(ahead, unit, heading))
