"""The columns of a table of totals, and each row's figures in them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from seasoncast import wording
from seasoncast.data.hierarchy import ALL, SEPARATOR
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.report.words import finding_of
from seasoncast.results import sentences
from seasoncast.results.rounding import HARD_SPACE, MINUS, Rounded
from seasoncast.results.row import OK, Side, TotalRow

# Below the first chance a row is marked as unlikely to reach its target, and above the second as likely.
UNLIKELY = 0.25
LIKELY = 0.75
NOTHING = "\N{EN DASH}"
# A longer name than this would stretch its column.
LONGEST_HEADING = 16
SIDE_HEADINGS = {Side.INCOME: "Income", Side.COST: "Costs"}


class FigureColumn(NamedTuple):
    """One column of figures."""

    key: str  # its class in the page
    heading: str
    write: Callable[[TotalRow, Rounded], str]


class Cell(NamedTuple):
    """One figure."""

    column: FigureColumn
    text: str
    tone: str  # "low" or "high" for a chance that is marked, and "blank" for no figure


class Row(NamedTuple):
    """One total."""

    name: str
    remark: str  # in small type, after the name
    cells: list[Cell]  # none if it has no forecast
    fault: str  # why not
    is_total: bool = False  # of one side of a profit and loss
    position: int | None = None  # among the forecast's names, if it is a part that can be opened
    has_caution: bool = False


def target_heading(totals: Sequence[TotalRow]) -> str:
    """What the target is called: "Budget", "Target"."""
    name = wording.plain(next((each.target_name for each in totals if each.target_name), ""))
    return (
        name[:1].upper() + name[1:] if 0 < len(name) <= LONGEST_HEADING and not name.startswith("last ") else "Target"
    )


def columns_for(totals: Sequence[TotalRow], before: str) -> list[FigureColumn]:
    """Those in which any row has a figure. ``before`` heads the last season's total."""
    with_field = {
        "so_far": FigureColumn("so-far", "So far", lambda row, writer: writer.fact(row.so_far)),
        "median": FigureColumn("forecast", "Forecast", lambda row, writer: writer.estimate(row.median)),
        "low": FigureColumn("range", "80% range", _range),
        "to_come": FigureColumn("to-come", "To come", lambda row, writer: writer.estimate(row.to_come)),
        "target": FigureColumn("target", target_heading(totals), lambda row, writer: writer.fact(row.target)),
        "gap": FigureColumn("gap", "Gap", lambda row, writer: writer.signed(row.median, row.target)),
        "chance": FigureColumn("chance", "Chance", lambda row, _: wording.chance(row.chance)),
        "last_season": FigureColumn("last", before, lambda row, writer: writer.fact(row.last_season)),
        "change": FigureColumn("change", "Change", lambda row, _: wording.change(row.change).replace("-", MINUS)),
    }
    if any(total.side for total in totals):
        with_field["gap"] = FigureColumn("gap", "Variance", _variance)
    columns = [
        column._replace(write=_or_nothing(field, column.write))
        for field, column in with_field.items()
        if any(not math.isnan(getattr(total, field)) for total in totals)
    ]
    return columns + [_other_quantile(name) for total in totals[-1:] for name, _ in total.other_quantiles]


def _variance(row: TotalRow, writer: Rounded) -> str:
    """The gap as accountants write it: F for favourable, and A for adverse."""
    distance = writer.distance(row.median, row.target)
    return f"{distance}{HARD_SPACE}{'A' if row.is_adverse else 'F'}" if row.gap else distance


def sum_of_side(lines: Sequence[TotalRow], sums: Sequence[TotalRow]) -> TotalRow | None:
    """Return the sum of all the lines of one side, if there are several."""
    own = [each for each in sums if lines and each.side == lines[0].side]
    so_far = sum(line.so_far for line in lines)
    return next((each for each in own if math.isclose(each.so_far, so_far)), None) if len(lines) > 1 else None


def _other_quantile(name: str) -> FigureColumn:
    heading = f"{100 * float(name.removeprefix('q')):g}% below"
    return FigureColumn(
        "quantile", heading, lambda row, writer: writer.estimate(dict(row.other_quantiles).get(name, math.nan))
    )


def range_of(writer: Rounded, low: float, high: float) -> str:
    """A range, if there is one."""
    return f"{writer.estimate(low)} to {writer.estimate(high)}" if low < high else NOTHING


def _range(row: TotalRow, writer: Rounded) -> str:
    return range_of(writer, row.low, row.high)


def _or_nothing(field: str, write: Callable[[TotalRow, Rounded], str]) -> Callable[[TotalRow, Rounded], str]:
    return lambda row, writer: NOTHING if math.isnan(getattr(row, field)) else write(row, writer)


def name_of(total: TotalRow, style: Rounded) -> object:
    """A cohort goes by its season, and their sum by what it has in it."""
    if not total.cohort:
        return total.name
    season = sentences.season_name(total, total.season, style).removeprefix("the ")
    return str(total.name).removesuffix(total.cohort) + (f"All open: {season}" if total.cohort == ALL else season)


def row_of(total: TotalRow, columns: Sequence[FigureColumn], style: Rounded, name: object, remark: str = "") -> Row:
    """Write one total's figures, in the ``style`` of its table."""
    writer = style.for_range(total.low, total.median, total.high)
    tone = "low" if total.chance < UNLIKELY else "high" if total.chance > LIKELY else ""
    cells = []
    for column in columns:
        text = column.write(total, writer)
        cells.append(Cell(column, text, "blank" if text == NOTHING else tone if column.key == "chance" else ""))
    return Row(wording.plain(name), remark, cells if total.status == OK else [], finding_of(total.status))


def usual_season(totals: Sequence[TotalRow]) -> TotalRow:
    """The first of those whose season is the commonest. Series that were read apart may differ in theirs."""
    seasons = Counter(total.season for total in totals if total.has_forecast)
    usual = max(seasons, key=lambda season: (seasons[season], season), default="")
    return next((total for total in totals if total.season == usual), totals[0])


def level_heading(level: str) -> str:
    """Such as "By region and product"."""
    if level == ID_COLUMN:  # the file has no heading for its names
        return "Each line"
    return "All series" if level == ALL else f"By {wording.listed(wording.plain(level).split(SEPARATOR))}"
