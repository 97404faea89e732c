"""Random panels, written in random mixes of the forms that real exports have. Each knows its own right answer."""

import calendar
import csv
import io
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xlsxwriter

NAMES = ["North", "South", "Kites, large", "Hoops", "Müller & Söhne", "Total Wine", "B2B", "東京"]
FULL_WIDTH = str.maketrans("0123456789,.-", "０１２３４５６７８９，．－")
MONTH_FORMS = ["%Y-%m", "%b %Y", "%B %Y", "%Y %b", "%b-%y", "%YM%m", "%Y-%m-%d", "%b. %Y"]
DATE_FLAGS = [" [provisional]", "(p)", " p", "*", " [note 3]"]
VALUE_FLAGS = [" e", " p", " bep", " (r)", "[1]"]


@dataclass
class Export:
    content: bytes
    options: dict
    expected: dict  # each series' values by its name, or under None if the file does not name it
    forms: list
    cause: str | None = None  # the cell that a refusal must name, if a fault was planted
    first_month: pd.Period | None = None


@dataclass
class Writer:
    """Makes the choices, and remembers them."""

    rng: np.random.Generator
    forms: list = field(default_factory=list)

    def maybe(self, form, chance=0.3):
        is_used = self.rng.random() < chance
        self.forms += [form] * is_used
        return is_used

    def one_of(self, choices):
        return choices[self.rng.integers(len(choices))]

    def choose_spellings(self):
        self.month_form = self.one_of(MONTH_FORMS)
        self.has_marks = self.maybe("thousands marks")
        self.has_flags = self.maybe("flags on values")
        self.has_date_flags = self.maybe("flags on dates")
        self.is_wide = self.maybe("full-width digits", 0.15)
        self.has_spaces = self.maybe("spaces around names")

    def amount(self, value):
        text = f"{value:,.2f}" if self.has_marks else f"{value:.2f}"
        text = text.translate(FULL_WIDTH) if self.is_wide else text
        return text + self.one_of(VALUE_FLAGS) if self.has_flags and self.rng.random() < 0.2 else text

    def date(self, text):
        text = text.translate(FULL_WIDTH) if self.is_wide else text
        return text + self.one_of(DATE_FLAGS) if self.has_date_flags and self.rng.random() < 0.2 else text

    def month(self, month):
        return self.date(month.start_time.strftime(self.month_form))

    def name(self, name):
        return self.one_of([name, f"{name} ", f"\xa0{name}", f"{name}\u200b"]) if self.has_spaces else name

    def dressed(self, rows):
        """With titles, rates, footnotes and other tables."""
        above = [["Harbour accounts"], []] * self.maybe("titles")
        above += [["# exported for the board"]] * self.maybe("comments")
        above += [["Rate", "0.04", "0.06"], []] * self.maybe("rates above", 0.2)
        below = [[], ["Source: the ledger"]] * self.maybe("footnotes")
        below += [[], ["Country", "Visits"], ["Ruritania", "900"], ["Elbonia", "31"]] * self.maybe("another table", 0.2)
        return above + rows + below


def random_export(seed):
    writer = Writer(np.random.default_rng(seed))
    writer.choose_spellings()
    layout = writer.one_of([long, long, dates_across, statement, years_across, sheets, stacked, fiscal, fiscal_weeks])
    writer.forms.append(layout.__name__)

    names = writer.rng.permutation(NAMES)[: writer.rng.integers(1, 5)].tolist()
    months = pd.period_range(f"{writer.rng.integers(2001, 2022)}-01", periods=writer.rng.integers(14, 40), freq="M")
    level = writer.one_of([40, 2000, 150_000])  # amounts of about 2,000 look like years
    values = (level * writer.rng.uniform(0.6, 1.4, (len(months), len(names)))).round(writer.one_of([0, 2]))
    panel = pd.DataFrame(values, months, names)

    grids, options, expected = layout(writer, panel)
    cause = planted_fault(writer, grids, expected) if writer.maybe("a fault", 0.12) else None
    is_workbook = len(grids) > 1 or writer.maybe("a workbook")
    content = as_workbook(grids) if is_workbook else as_text(*grids.values(), writer.one_of(",;\t"))
    first_month = None if layout in (fiscal, fiscal_weeks) else months[0]
    return Export(content, options, expected, writer.forms, cause, first_month)


def long(writer, panel):
    has_key = panel.shape[1] > 1
    is_packed = has_key and writer.maybe("packed keys") and not any("," in name for name in panel)
    has_running = writer.maybe("a cumulative column")
    has_longer = writer.maybe("years and quarters")
    has_thirteenth = writer.month_form in ("%Y-%m", "%YM%m") and writer.maybe("month 13")
    rows = []
    for name, column in panel.items():
        periods = []
        if has_longer:
            periods += [(str(year), total, 0) for year, total in whole(column, "Y").items()]
            periods += [(f"{each.year} Q{each.quarter}", total, 0) for each, total in whole(column, "Q").items()]
        if has_thirteenth:
            earlier = {column.index[0].year - back: column.sum() / back for back in (2, 1)}
            totals = earlier | {year.year: total for year, total in whole(column, "Y").items()}
            label = writer.month_form.replace("%m", "13")
            periods += [(label.replace("%Y", str(year)), total, 0) for year, total in totals.items()]
        running = column.groupby(column.index.year).cumsum()
        periods += zip(map(writer.month, column.index), column, running, strict=True)
        for period, value, so_far in periods:
            key = f"M,{name}" if is_packed else writer.name(name)
            rows.append([period, *[key] * has_key, writer.amount(value), *[writer.amount(so_far)] * has_running])
    if writer.maybe("newest first"):
        rows.reverse()

    header = ["Period", *["freq,shop" if is_packed else "Shop"] * has_key, "Sales", *["Sales YTD"] * has_running]
    units = [["", *[""] * has_key, *["£000"] * (1 + has_running)]] * writer.maybe("a units row")
    blank = [""] * has_key
    foot = [["Total", *blank, writer.amount(panel.sum().sum())]] * writer.maybe("a total row")
    foot += [["Opening accrual", *blank, "-200"], ["Closing accrual", *blank, "210"]] * writer.maybe("accruals below")
    expected = panel.to_dict("list") if has_key else {None: panel.iloc[:, 0].tolist()}
    return {"Sales": writer.dressed([header, *units, *rows, *foot])}, {"by": "shop"} if has_key else {}, expected


def whole(column, frequency):
    groups = column.groupby(column.index.asfreq(frequency))
    return groups.sum()[groups.size() == {"Y": 12, "Q": 3}[frequency]]


def across(writer, panel, total_heading=None):
    rows = [["Shop", *map(writer.month, panel.index), *[total_heading] * bool(total_heading)]]
    for name, column in panel.items():
        totals = [column.sum()] * bool(total_heading)
        rows.append([writer.name(name), *map(writer.amount, [*column, *totals])])
    return rows


def dates_across(writer, panel):
    if panel.shape[1] > 1 and writer.maybe("a total series"):
        panel = panel.assign(**{writer.one_of(["Total", "TOTAL", "Shop sales, total"]): panel.sum(axis=1).round(2)})
    shown = panel[::-1] if writer.maybe("newest first") else panel
    rows = across(writer, shown, writer.one_of([None, "Total", "CY CUM"]))
    rows[1:1] = [["", *["EUR m"] * len(panel)]] * writer.maybe("a units row")
    return {"Sales": writer.dressed(rows)}, {}, panel.to_dict("list")


def statement(writer, panel):
    """Each account is in both sections, and some are blank at their ends."""
    income = panel.copy()
    income.iloc[:3, 0] = income.iloc[-2:, 0] = 0
    sections = {"Income": income, "Expenses": (panel * 0.4).round(2)}
    total_form = writer.one_of(["Total for {}", "Total {}", "{} total"])
    rows = [across(writer, panel, "Total")[0]]
    expected = {}
    for section, lines in sections.items():
        total = total_form.format(section)
        lines = lines.assign(**{total: lines.sum(axis=1).round(2)})
        rows.append([section])
        for row, (name, column) in zip(across(writer, lines, "Total")[1:], lines.items(), strict=True):
            rows.append([row[0], *(cell if value else "" for cell, value in zip(row[1:], [*column, 1], strict=True))])
            expected[name if name == total else f"{section} / {name}"] = column.tolist()
    net = (income.sum(axis=1) - sections["Expenses"].sum(axis=1)).round(2)
    rows += across(writer, net.to_frame("Net Income"), "Total")[1:]
    if writer.maybe("added up"):
        return {"P&L": writer.dressed(rows)}, {"repeats": "sum"}, {None: net.tolist()}
    return {"P&L": writer.dressed(rows)}, {"missing": "zero"}, expected | {"Net Income": net.tolist()}


def years_across(writer, panel):
    column = panel.iloc[:, 0]
    table = column.groupby([column.index.month, column.index.year]).sum().unstack()
    rows = [["Month", *map(str, table.columns)]]
    for month, own in table.iterrows():
        rows.append([calendar.month_name[month], *("" if np.isnan(value) else writer.amount(value) for value in own)])
    if writer.maybe("accruals below"):
        rows += [["Subtotal", *map(writer.amount, table.sum())], ["Accrual", *["25"] * table.shape[1]]]
        rows += [["Total", *map(writer.amount, table.sum() + 25)]]
    elif writer.maybe("turned"):
        rows = [list(row) for row in zip(*rows, strict=True)]
        rows[0][0] = "Year"
    return {"Levy": writer.dressed(rows)}, {}, {None: column.tolist()}


def sheets(writer, panel):
    name_form = writer.one_of(["{}", "Sales {}"])
    by_year = {name_form.format(year): own for year, own in panel.groupby(panel.index.year)}
    if writer.maybe("newest first"):
        by_year = dict(reversed(by_year.items()))
    cover = {"Notes": [["Figures are unaudited."]]} if writer.maybe("a cover") else {}
    if writer.maybe("months without their year", 0.5):
        grids = {
            sheet: [
                ["Month", "Sales"],
                *([f"{month.start_time:%b}", writer.amount(value)] for month, value in own.iloc[:, 0].items()),
            ]
            for sheet, own in by_year.items()
        }
        return cover | grids, {}, {None: panel.iloc[:, 0].tolist()}
    grids = {sheet: [[f"Shop sales {sheet}"], *across(writer, own, "TOTAL")] for sheet, own in by_year.items()}
    return cover | grids, {}, panel.to_dict("list")


def stacked(writer, panel):
    rows = []
    if panel.shape[1] == 1 or writer.maybe("a table for each year"):
        for year, own in panel.groupby(panel.index.year):
            rows += [[f"Sales in {year}"], *across(writer, own), []]
    else:
        for name, column in panel.items():
            own = [[writer.month(month), writer.amount(value)] for month, value in column.items()]
            rows += [[name], ["Month", "Sales"], *own, []]
    return {"Sales": rows}, {}, panel.to_dict("list")


def keyed_rows(writer, panel, periods, headings):
    rows = [[*headings, "Shop", "Sales"]]
    for name, column in panel.items():
        rows += [
            [*period, writer.name(name), writer.amount(value)] for period, value in zip(periods, column, strict=True)
        ]
    return {"Sales": writer.dressed(rows)}, {"by": "Shop"}, panel.to_dict("list")


def fiscal(writer, panel):
    pattern = writer.one_of([[4, 4, 5] * 4, [4, 5, 4] * 4, [5, 4, 4] * 4, [4] * 13])
    weeks = np.resize(pattern, len(panel))
    weeks[len(pattern) - 1] += writer.maybe("a 53rd week")
    new_year = panel.index[0].start_time
    opening = new_year - pd.Timedelta(days=(new_year.day_of_week + 3) % 7 - 3)  # the nearest Monday
    after = opening + pd.to_timedelta(7 * weeks.cumsum(), "D")
    if writer.maybe("by end date", 0.5):
        dates, heading = after - pd.Timedelta(days=1), writer.one_of(["Period end", "Date"])
    else:
        dates, heading = after - pd.to_timedelta(7 * weeks, "D"), writer.one_of(["Period start", "Date"])
    return keyed_rows(writer, panel, [[writer.date(f"{date:%Y-%m-%d}")] for date in dates], [heading])


def fiscal_weeks(writer, panel):
    lengths = [*writer.one_of([[52, 53], [53, 52], [52, 52]]), len(panel)]
    weeks = [(2020 + year, week + 1) for year, length in enumerate(lengths) for week in range(length)]
    panel = pd.DataFrame(np.resize(panel.to_numpy(), (len(weeks), panel.shape[1])), columns=panel.columns)
    if writer.maybe("in one column", 0.5):
        return keyed_rows(writer, panel, [[f"FY{year} W{week:02d}"] for year, week in weeks], ["Week"])
    return keyed_rows(writer, panel, [[str(year), str(week)] for year, week in weeks], ["Fiscal year", "Fiscal week"])


def planted_fault(writer, grids, expected):
    """Mistype an amount that counts, and give the text that the refusal must quote."""
    counted = {f"{value:.2f}" for values in expected.values() for value in values if value > 0}
    cells = [
        (row, column) for grid in grids.values() for row in grid for column, cell in enumerate(row) if cell in counted
    ]
    # An amount that stands twice may also be a total or a running total, which is not read.
    texts = [row[column] for row, column in cells]
    cells = [cell for cell, text in zip(cells, texts, strict=True) if texts.count(text) == 1]
    if not cells:
        return None
    row, column = writer.one_of(cells)
    row[column] = f"{row[column][0]}q{row[column][1:]}"
    return row[column]


def as_text(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode()


def as_workbook(grids):
    """Plain numbers are stored as numbers."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, rows in grids.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                is_number = [cell.isascii() and cell.lstrip("-").replace(".", "", 1).isdecimal() for cell in row]
                sheet.write_row(
                    index, 0, [float(cell) if plain else cell for cell, plain in zip(row, is_number, strict=True)]
                )
    return content.getvalue()
