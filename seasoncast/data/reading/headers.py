"""Find where a table starts among titles and notes, and turn a cross-table into a long one."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.data.reading.amounts import is_amount, is_blank
from seasoncast.data.reading.labels import CLOCK, UNITS, parse_label
from seasoncast.data.reading.sources import Table
from seasoncast.data.reading.times import as_part, as_year
from seasoncast.errors import InputError

HEAD_ROWS = 100
UNIT_CELL = re.compile(r"|-|\W|[(\[].*[)\]]|[A-Z]{3}|k?g|k?m|kWh|units?|pcs")
TOTAL_WORDS = re.compile(
    r"(?i)\b((sub|grand)?[ -]?tota(ls?|le|al)|sum|summe|somme|suma|gesamt\w*|insgesamt|ytd|year to date|full year|"
    r"annual|average|avg|mean)\b|合計|合计|итого"
)


def is_dated(cell: object) -> bool:
    """Whether a cell names a period or a moment in full."""
    if isinstance(cell, pd.Period):
        return True
    if isinstance(cell, str) and (match := re.match(CLOCK, cell.strip()[:60])):
        cell = match["day"]
    label = parse_label(cell)
    return label is not None and label.year is not None and label.unit != "year"


def _names_time(cell: object) -> bool:
    return not is_amount(cell) and (is_dated(cell) or parse_label(cell) is not None)


def _is_year(cell: object) -> bool:
    return (label := as_year(cell)) is not None and (label.year or 0) > 1000


def _across(header: list[Any], below: list[list[Any]]) -> tuple[str, list[int], int | None] | None:
    """If the row heads a cross-table: what runs across, in which columns, and the column that labels the rows."""

    def labelling(test: Any, before: int) -> int | None:
        filled = [[row[column] for row in below if not is_blank(row[column])] for column in range(before)]
        return next(
            (i for i in reversed(range(before)) if sum(map(bool, map(test, filled[i]))) > len(filled[i]) / 2), None
        )

    def others_are_text(columns: list[int]) -> bool:
        return not any(
            is_amount(cell) or _names_time(cell) for i, cell in enumerate(header) if i not in columns and i < columns[0]
        )

    years = [i for i, cell in enumerate(header) if _is_year(cell)]
    if years and years[0] > 0 and others_are_text(years) and not any(map(is_dated, header)):
        unit = UNITS.get(str(header[years[0] - 1]).strip().lower(), "month" if len(years) > 1 else "")
        if (side := labelling(lambda cell: (part := as_part(cell, unit)) and part.place <= 53, years[0])) is not None:
            return "years", years, side
    parts = [i for i, cell in enumerate(header) if as_part(cell)]
    numbered = [i for i, cell in enumerate(header) if as_part(cell, "month")]
    if (
        len(parts) < 2
        and len(numbered) > 3
        and [str(header[i]).removesuffix(".0").lstrip("0") for i in numbered]
        == [str(n + 1) for n in range(len(numbered))]
    ):
        parts = numbered
    if len(parts) > 1 and others_are_text(parts) and (side := labelling(_is_year, parts[0])) is not None:
        return "parts", parts, side
    dated = [i for i, cell in enumerate(header) if is_dated(cell) and not is_amount(cell)]
    if (
        len(dated) > 3
        and below
        and sum(is_amount(below[0][i]) or is_blank(below[0][i]) for i in dated) > len(dated) / 2
    ):
        return "dates", dated, labelling(lambda cell: True, dated[0])
    return None


def with_header(table: Table) -> Table:
    """Name the columns, drop what stands above them, and make a cross-table long."""
    cells = table.cells
    if not table.headed:
        cells = cells.drop(
            columns=[
                name
                for name, column in cells.items()
                if all(map(_is_empty, column[:HEAD_ROWS])) and all(map(_is_empty, column.unique()))
            ]
        )
    numbered = [
        (number, list(row)) for number, *row in cells.head(HEAD_ROWS).itertuples() if not all(map(_is_empty, row))
    ]
    rows = [row for _, row in numbered]
    if _labelled_on_the_right(([list(cells.columns)] if table.headed else []) + rows):
        cells, rows = cells.iloc[:, ::-1], [row[::-1] for row in rows]
    if table.headed:
        names, body, across = list(cells.columns), cells, _across(list(cells.columns), rows)
    else:
        start, across = _start(rows)
        body = cells.loc[numbered[start][0] :]
        has_header = start > 0 and 2 * sum(not _is_empty(cell) for cell in rows[start - 1]) >= sum(
            not _is_empty(cell) for cell in rows[start]
        )
        if (
            has_header
            and not across
            and start > 1
            and all(UNIT_CELL.fullmatch(str(cell).strip()) for cell in rows[start - 1])
        ):
            rows[start - 1] = rows[start - 2]  # a row of units under the names
        names = rows[start - 1] if has_header or across else [""] * cells.shape[1]
        skipped = start - (has_header or bool(across))
        table = replace(
            table, notes=table.notes + ([f"Skipped {skipped} title row{'s' * (skipped > 1)}."] if skipped else [])
        )
    if across:
        return _lengthen(table, body, names, *across)
    return replace(table, cells=body.set_axis(_unique(names), axis=1), headed=True)


def _labelled_on_the_right(rows: list[list[Any]]) -> bool:
    def is_cross_table(rows: list[list[Any]]) -> bool:
        found = (_across(row, rows[i + 1 : i + 14]) for i, row in enumerate(rows[:-1][:10]))
        return any(each and each[0] != "dates" for each in found)

    return not is_cross_table(rows) and is_cross_table([row[::-1] for row in rows])


def _is_empty(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(np.all(pd.isna(cell)))


def _start(rows: list[list[Any]]) -> tuple[int, Any]:
    """The first row of data, and the cross-table that the row above it heads, if any."""

    def pattern(row: list[Any]) -> list[str]:
        return ["time" if _names_time(cell) else "amount" if is_amount(cell) else "" for cell in row]

    width = max((sum(map(bool, pattern(row))) for row in rows[len(rows) // 2 :][:5]), default=0)
    for index, row in enumerate(rows):
        if index + 1 < len(rows) and (across := _across(row, rows[index + 1 : index + 14])):
            return index + 1, across
        here, after = pattern(row), [pattern(each) for each in rows[index + 1 : index + 4]]
        shared = [i for i, kind in enumerate(here) if kind and (not after or any(each[i] == kind for each in after))]
        if shared and (
            len(shared) >= min(width, 2)
            or (here[shared[0]] == "time" and is_dated(row[shared[0]]) and after and after[0][shared[0]] == "time")
        ):
            # A row above that has amounts in the same places is data with a faulty date, not a header.
            above = pattern(rows[index - 1]) if index else []
            amounts = [i for i, kind in enumerate(here) if kind == "amount" and not _is_year(rows[index - 1][i])]
            return index - (bool(above and amounts) and all(above[i] == "amount" for i in amounts)), None
    raise InputError(
        f"No table of dates and amounts was found in the first {HEAD_ROWS} rows. Check the file, or --sheet."
    )


def _unique(names: list[Any]) -> list[str]:
    cleaned = [
        f"column {i}" if _is_empty(name) else " ".join(str(name).split()) for i, name in enumerate(names, start=1)
    ]
    return [name if name not in cleaned[:i] else f"{name} ({i + 1})" for i, name in enumerate(cleaned)]


def _lengthen(
    table: Table, body: pd.DataFrame, names: list[Any], kind: str, columns: list[int], side: int | None
) -> Table:
    """One row for each cell, in order of time within a year, so that the order can show a fiscal year."""
    for i in range(columns[0], columns[-1]):
        if (
            i not in columns
            and not _is_empty(names[i])
            and not TOTAL_WORDS.search(str(names[i]))
            and not parse_label(names[i])
            and "%" not in str(names[i])
        ):
            raise InputError(
                f"The heading {names[i]!r} stands among the periods but is not one. Correct it, or remove that column."
            )
    beside = [
        i
        for i in range(len(names))
        if i not in columns and i != side and not TOTAL_WORDS.search(str(names[i])) and not parse_label(names[i])
    ]
    unused = [i for i in beside if body.iloc[:HEAD_ROWS, i].map(is_amount).mean() > 0.3]
    for i in unused:
        if kind != "dates" and (is_blank(names[i]) or str(names[i]).startswith("#")):
            raise InputError(f"Column {i + 1} has amounts, but its heading is not a period. Correct it, or remove it.")
    ignored = [f"Left out the columns {', '.join(repr(names[i]) for i in unused)}."] if unused else []
    if kind == "parts":  # months with quarterly subtotals between them
        units = [(as_part(names[i], "month") or as_part("m1")).unit for i in columns]  # type: ignore[union-attr]
        columns = [i for i, unit in zip(columns, units, strict=True) if unit == max(units, key=units.count)]
    if side is not None and kind == "dates":
        body = body[[not TOTAL_WORDS.search(str(cell)) for cell in body.iloc[:, side]]]
    row, column = (each.ravel("F" if kind == "years" else "C") for each in np.indices((len(body), len(columns))))
    heads = np.array([names[i] for i in columns], object)[column]
    long: dict[str, Any] = {_unique(names)[i]: body.iloc[:, i].to_numpy()[row] for i in range(columns[0]) if i != side}
    sides = body.iloc[:, side or 0].to_numpy()[row]
    if kind == "dates":
        long = {"date": heads} | ({"unique_id": sides} if side is not None else {})
    else:
        years, parts = (heads, sides) if kind == "years" else (sides, heads)
        heading = str(names[side or 0]).strip().lower()
        most = max((part.place for part in (as_part(cell, "month") for cell in set(parts)) if part), default=12)
        unit = UNITS.get(heading) or ("quarter" if most == 4 else "week" if most > 13 else "month")
        long |= {"fiscal year" if kind == "parts" and re.match("fy|fiscal", heading) else "year": years, unit: parts}
    long["y"] = body.iloc[:, columns].to_numpy()[row, column]
    frame = pd.DataFrame(long, body.index[row])
    frame = frame[~frame["y"].map(is_blank).groupby(level=0).transform("all")] if kind == "dates" else frame
    what = {"years": "years", "parts": "the periods of a year", "dates": "dates"}[kind]
    return replace(
        table, cells=frame, headed=True, notes=[*table.notes, f"A cross-table with {what} across.", *ignored]
    )
