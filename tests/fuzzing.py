"""Damage good files at random. Whatever comes of it must be read or refused: no other error, no warning, no hang."""

import csv
import io
import json
import warnings

import numpy as np

import seasoncast as sc
from seasoncast.reading.audit.roles import UNEXPLAINED
from tests.exports import as_text, as_workbook, random_export

ODD_CELLS = [
    *[
        "",
        " ",
        "-",
        ":",
        "x",
        "n/a",
        "#REF!",
        "TRUE",
        "nan",
        "inf",
        "-inf",
        "1e999",
        "1e308",
        "1e-320",
        "9" * 25,
        "9" * 400,
    ],
    *[
        "0",
        "-1",
        "1",
        "13",
        "53",
        "2024",
        "1600",
        "2999",
        "202413",
        "20240230",
        "45000",
        "1700000000",
        "2024.5",
        "²",
        "٣",
    ],
    *["0000-00-00", "0001-01-01", "9999-12-31", "2023-02-29", "31/12/99", "1/2/3", "2024-W53", "2024-W00", "2024-13"],
    *["Q0 2024", "Q5 2024", "H3 FY24", "P13", "P13 FY24", "P0 FY24", "W53", "FY00", "2023/24", "2011-12", "Jan", "Q1"],
    *["2024-01-31 24:00", "2024-03-10 02:00", "25:61", "9:30", "Oct 1-15, 2024", "Feb 1-31 24", "令和元年5月", "13月"],
    *[
        "Total",
        "All",
        "Total for Income",
        "Income",
        "Expenses",
        "Net Income",
        "Average",
        "Actual",
        "Budget",
        "2024 Budget",
    ],
    *[
        "y",
        "ds",
        "unique_id",
        "date",
        "year",
        "month",
        "Period",
        "section",
        "table",
        "series",
        "name",
        "Nth day",
        "hour",
    ],
    *[
        "Unit",
        "£000",
        "5%",
        "(5)",
        "[985]",
        "985p",
        "1.234",
        "1,234",
        "a,b",
        "Start date: 20240101",
        "Invoice",
        "*",
        "[",
    ],
]
OPTIONS = {
    "season": ["year", "quarter", "month", "week", "day"],
    "every": ["quarter", "month", "week", "day", "hour"],
    "season_start": [2, 7, 12],
    "period": [2, 4, 12, 13, 52, 53],
    "as_of": ["2010-06", "2015-03-15", "2021-W10", "2021-P05", "7", "1900-01-01", "2030-01-01", "FY15 Q2"],
    "missing": ["zero", "unknown"],
    "repeats": ["sum", "last"],
    "cumulative": [True, False],
    "together": [True],
    "by": ["Shop", "section", "Month", ["section", "Shop"], "Sales"],
    "only": ["North", "*", "Total*", ["North", "Income"], "Sales"],
    "value": ["Sales", "North", "Shop", "Actual"],
    "time": ["Period", "Sales", "Shop,Sales"],
    "target": ["Hoops", "Sales YTD", "Budget"],
    "drivers": ["South", "Sales YTD"],
    "cells": ["A1:C20", "B:D", "2:9", "A1", "A3:Z3,A5:Z5", "C4:N"],
}
ROWS_AT_RANDOM = 40


def damaged(seed):
    """A file, and options that may or may not suit it."""
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    rows, options = _good_rows(seed, rng)
    for _ in range(rng.geometric(0.3) - 1):
        rows = one_of(DAMAGES)(rows, rng, one_of) or [[""]]
    for _ in range(rng.geometric(0.5) - 1):
        name = one_of(list(OPTIONS))
        options[name] = one_of(OPTIONS[name])
    if rng.random() < 0.2:
        half = len(rows) // 2
        rows = [[cell[:20] for cell in row] for row in rows]  # a workbook cannot hold a number beyond a float's range
        return as_workbook(
            {"2023": rows[:half], "2024": rows[:1] + rows[half:]} if rng.random() < 0.5 else {"A": rows}
        ), options
    return as_text(rows, one_of(",;\t")), options


def _good_rows(seed, rng):
    if rng.random() < 0.25:  # a log, or days or hours
        step = rng.choice([3600, 86_400, 7 * 86_400])
        steps = np.arange(ROWS_AT_RANDOM) if rng.random() < 0.5 else np.sort(rng.integers(0, 400, ROWS_AT_RANDOM))
        times = np.datetime64("2024-03-09T00:00") + (steps * step).astype("m8[s]")
        rows = [[str(time), str(100 + row), f"{rng.normal(20, 15):.2f}"] for row, time in enumerate(times)]
        return [["Date", "Invoice", "Sales"], *rows], {}
    export = random_export(seed)
    if export.content.startswith(b"PK"):
        return _good_rows(seed + 10**9, rng)
    text = export.content.decode()
    return list(
        csv.reader(
            io.StringIO(text), delimiter=max(",;\t", key=lambda mark: text.count(mark) * (1 + 9 * (mark != ",")))
        )
    ), export.options


def _odd_cell(rows, rng, one_of):
    row = one_of(rows[: one_of([3, len(rows)])])
    if row:
        row[rng.integers(len(row))] = one_of(ODD_CELLS)
    return rows


def _odd_column(rows, rng, one_of):
    column = rng.integers(4)
    few = [one_of(ODD_CELLS) for _ in range(rng.integers(1, 4))]
    return [[*row[:column], one_of(few), *row[column + len(few) % 2 :]] for row in rows]


def _odd_row(rows, rng, one_of):
    place = rng.integers(len(rows))
    return [*rows[:place], [one_of(ODD_CELLS) for _ in range(rng.integers(6))], *rows[place:]]


def _cut(rows, rng, one_of):
    first, after = sorted(rng.integers(len(rows) + 1, size=2))
    return one_of(
        [rows[:first] + rows[after:], rows[first:after], rows[: first % 6], [row[: first % 5] for row in rows]]
    )


def _repeated(rows, rng, one_of):
    return rows + [list(row) for row in rows[rng.integers(len(rows)) :]]


def _shuffled(rows, rng, one_of):
    return rows[:1] + [rows[1:][index] for index in rng.permutation(len(rows) - 1)]


def _turned(rows, rng, one_of):
    width = max(map(len, rows))
    return [list(column) for column in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True)]


DAMAGES = [_odd_cell, _odd_cell, _odd_cell, _odd_column, _odd_row, _cut, _repeated, _shuffled, _turned]


def check(content, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            found = sc.audit(io.BytesIO(content), **options)
        except sc.InputError as error:
            messages = [error.note]
        else:
            messages = found.series["status"].tolist()
            assert UNEXPLAINED.text not in found.cells["role"].tolist()
    for note in (each for each in messages if each != "ok"):
        assert note.kind is not sc.NoteKind.OTHER, note
        json.dumps(note.facts)  # they are plain values
    is_the_users = content.startswith(b"PK") or any(
        word in content for word in (b"unique_id", b"y,", b"y;", b"y\t", b"y\r")
    )
    assert is_the_users or not any("'y'" in text or "unique_id" in text for text in messages), messages
