"""The sheets of a workbook that are for reading: a profit and loss, its bridge, and any scenarios."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.report import overview
from seasoncast.report.words import finding_of, words_of
from seasoncast.results import sentences
from seasoncast.results.row import ADVERSE, FAVOURABLE, Side, TotalRow, rows_of
from seasoncast.results.table import Tables

if TYPE_CHECKING:
    import xlsxwriter

AMOUNT = "#,##0;-#,##0;0"
SIGNED = "+#,##0;[Red]-#,##0;0"
CHANCE = '[<0.01]"under 1%";[>0.99]"over 99%";0%'
CHANGE = "+0.0%;-0.0%;0.0%"
SHARE = "0.0%"
# In characters, and the height of a line of text in points.
NAME_WIDTH = 36
FIGURE_WIDTH = 13
LINE_HEIGHT = 15
A4 = 9


class SheetColumn(NamedTuple):
    """One column of a sheet."""

    heading: str
    number_format: str = AMOUNT


class SheetRow(NamedTuple):
    """A name and its cells. One with no cells is a heading."""

    name: str
    cells: Sequence[object] = ()
    is_total: bool = False


class Sheet(NamedTuple):
    """A title, some sentences and a table."""

    name: str
    title: str
    sentences: Sequence[str]
    columns: Sequence[SheetColumn]
    rows: Sequence[SheetRow]
    charted: int | None = None  # the column to draw as bars, for all but the totals


def profit_and_loss(tables: Tables, title: str, unit: str) -> Sheet:
    """Return the income, the costs and the profit, and then any other sums."""
    whole, *others = rows_of(tables.open_season)
    lines = [row for row in others if row.level == others[-1].level]
    sums = [row for row in others if row.level != others[-1].level]
    target = overview.target_heading([whole, *others])
    fields = {
        "so_far": SheetColumn("So far"),
        "median": SheetColumn("Forecast"),
        "low": SheetColumn("80% range: low"),
        "high": SheetColumn("80% range: high"),
        "target": SheetColumn(target),
        "variance": SheetColumn("Variance (+ is favourable)", SIGNED),
        "chance": SheetColumn(f"Chance of meeting {target.lower()}", CHANCE),
        "last_season": SheetColumn(f"Last {whole.span_noun}"),
        "change": SheetColumn("Change", CHANGE),
        "margin": SheetColumn("Margin", SHARE),
        "plan_weight": SheetColumn("Weight of the plan", "0%"),
        "moved": SheetColumn(f"Moved since {whole.since}", "+#,##0;-#,##0;0"),
    }
    fields = {
        name: column
        for name, column in fields.items()
        if any(not math.isnan(getattr(row, name)) for row in (whole, *lines))
    }

    def row_of(total: TotalRow, name: str = "", is_total: bool = False) -> SheetRow:
        return SheetRow(name or str(total.name), [getattr(total, field) for field in fields], is_total)

    rows = []
    for side, heading in overview.SIDE_HEADINGS.items():
        own = [line for line in lines if line.side == side]
        rows += [SheetRow(heading), *map(row_of, own)]
        if total := overview.sum_of_side(own, sums):
            sums.remove(total)
            rows.append(row_of(total, f"Total {heading.lower()}", is_total=True))
    rows.append(row_of(whole, "Profit", is_total=True))
    if sums:
        rows += [SheetRow(""), SheetRow("Other sums")]
        rows += [row_of(row, f"{row.name} ({row.side})" if row.side != Side.INCOME else "") for row in sums]

    words = words_of(whole, unit)
    said = [f"{words.subject} should land near {words.median}. Its 80% range is {words.low} to {words.high}."]
    said += [f"The chance of {words.meeting} {words.target} is {words.chance}. {words.gap}"] if words.target else []
    said += [*words.leads, *(f"Caution: {finding_of(caution)}" for caution in whole.cautions)]
    said.append(f"Data to {whole.as_of}. Forecasts are medians, so they need not add up exactly. Ranges do not add up.")
    return Sheet("Summary", title or "Profit and loss", said, list(fields.values()), rows)


def bridge(table: pd.DataFrame) -> Sheet:
    """Return the steps from the target to the forecast."""
    opening = table["line"].iloc[0]
    columns = [
        SheetColumn(opening),
        SheetColumn("Forecast"),
        SheetColumn("Step", SIGNED),
        SheetColumn(""),
        SheetColumn("Running"),
    ]
    cells = table[["target", "forecast", "step", "verdict", "running"]].to_numpy(object)
    ends = (0, len(table) - 1)
    rows = [SheetRow(str(name), list(cells[at]), at in ends) for at, name in enumerate(table["line"])]
    said = [f"A step is what a line adds to the whole: {FAVOURABLE} if it is above zero, and {ADVERSE} if it is below."]
    return Sheet("Bridge", f"From {opening.lower()} to forecast", said, columns, rows, charted=2)


def scenarios(tables: Tables) -> Sheet:
    """Return the open season in the base case and then, under each scenario, every row that it moves."""
    columns = [SheetColumn(name) for name in ("Forecast", "80% range: low", "80% range: high")]
    columns += [SheetColumn(name, "+#,##0;-#,##0;0") for name in ("Difference", "Difference: low", "Difference: high")]
    columns += [SheetColumn("Chance of meeting the target", CHANCE)] * tables.has_target

    def row_of(total: TotalRow) -> SheetRow:
        cells = [total.median, total.low, total.high, total.difference, total.difference_low, total.difference_high]
        return SheetRow(str(total.name), [*cells, total.chance][: len(columns)])

    moved = tables.moved_by_scenarios
    base = tables.open_season
    rows = [SheetRow("Base case"), *map(row_of, rows_of(base[base["position"].isin(moved["position"])]))]
    for scenario in tables.question.scenarios:
        rows += [
            SheetRow(sentences.scenario_title(scenario)),
            *map(row_of, rows_of(moved[moved["scenario"] == scenario.name])),
        ]
    return Sheet("Scenarios", "Scenarios", ["Each is made on the same draws as the base case."], columns, rows)


def write_sheet(book: "xlsxwriter.Workbook", sheet: Sheet) -> None:
    """Add a sheet that prints on one page's width. Text is written as text, so none is run as a formula."""
    page = book.add_worksheet(sheet.name)
    last_column = len(sheet.columns)
    page.set_column(0, 0, NAME_WIDTH)
    page.set_column(1, last_column, FIGURE_WIDTH)
    page.hide_gridlines(2)
    page.set_landscape()
    page.set_paper(A4)
    page.fit_to_pages(1, 0 if sheet.charted is None else 1)

    page.write_string(0, 0, wording.plain(sheet.title), book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, sentence in enumerate(sheet.sentences, start=1):
        page.merge_range(row, 0, row, last_column, "", wrapped)
        page.write_string(row, 0, wording.plain(sentence), wrapped)
        page.set_row(row, LINE_HEIGHT * math.ceil(len(sentence) / (NAME_WIDTH + FIGURE_WIDTH * last_column)))

    top = len(sheet.sentences) + 2
    heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "align": "right"})
    page.set_row(top, 3 * LINE_HEIGHT)
    for place, text in enumerate(["", *(column.heading for column in sheet.columns)]):
        page.write_string(top, place, wording.plain(text), heading)
    for row, (name, cells, is_total) in enumerate(sheet.rows, start=top + 1):
        style = {"bold": is_total or not cells, "top": int(is_total)}
        page.write_string(row, 0, wording.plain(name), book.add_format(style | {"indent": int(not style["bold"])}))
        for place, (cell, column) in enumerate(zip(cells, sheet.columns, strict=False), start=1):
            own = book.add_format(style | {"num_format": column.number_format, "align": "right"})
            if isinstance(cell, float) and math.isfinite(cell):
                page.write_number(row, place, cell, own)
            else:
                page.write_string(row, place, cell if isinstance(cell, str) else "", own)
    if sheet.charted is not None:
        _add_bars(book, sheet, first_row=top + 2, last_row=top + len(sheet.rows) - 1)


def _add_bars(book: "xlsxwriter.Workbook", sheet: Sheet, first_row: int, last_row: int) -> None:
    """Draw one column of some rows as bars, beneath the table."""
    assert sheet.charted is not None
    chart = book.add_chart({"type": "bar"})
    names, values = ([sheet.name, first_row, column, last_row, column] for column in (0, sheet.charted + 1))
    colours = {"fill": {"color": "#8db6d8"}, "invert_if_negative": True, "invert_if_negative_color": "#eca766"}
    chart.add_series({"categories": names, "values": values, "gap": 40, **colours})
    chart.set_y_axis({"reverse": True, "label_position": "low"})
    chart.set_x_axis({"num_format": AMOUNT, "major_gridlines": {"visible": False}})
    chart.set_legend({"none": True})
    chart.set_size({"width": 730, "height": 80 + 22 * len(sheet.rows)})
    book.get_worksheet_by_name(sheet.name).insert_chart(last_row + 3, 0, chart)
