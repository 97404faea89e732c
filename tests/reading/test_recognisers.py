"""A new form of export is one function, and one line of a list."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading import recognisers
from tests.refusals import noted, refused

EXPORT = "Month,Amount,Till\n2024-01,10,Front\n2024-02,99,Training\n2024-02,20,Front\n2024-03,30,Front"


@pytest.fixture
def practice_sales():
    """The recogniser that the manual shows."""
    (code,) = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/reading.md").read_text(), re.S)
    names = {}
    exec(code, names)
    return names["practice_sales"]


@pytest.fixture
def add():
    """Put a recogniser at the end of a list, for one test."""
    added = []

    def append(stage, recogniser):
        stage.append(recogniser)
        added.append(stage)

    yield append
    for stage in added:
        stage.pop()


def test_a_new_form_is_read_noted_and_accounted_for(add, practice_sales):
    with refused(NoteKind.REPEATED_PERIOD, period="2024-02"):
        sc.read(io.StringIO(EXPORT))
    add(recognisers.FOR_ROWS, practice_sales)
    found = sc.audit(io.StringIO(EXPORT))
    assert found.tidy["y"].tolist() == [10, 20, 30]
    assert noted(found.notes, NoteKind.LEFT_OUT, count=1)
    assert found.cells.query("not used")[["cells", "role"]].to_numpy().tolist() == [["B3", "a practice sale"]]


def test_one_that_declines_changes_nothing(add, practice_sales):
    plain = "Month,Amount\n2024-01,10\n2024-02,20"
    before = sc.read(io.StringIO(plain))
    add(recognisers.FOR_ROWS, practice_sales)
    after = sc.read(io.StringIO(plain))
    assert (after.values.tolist(), after.notes) == (before.values.tolist(), before.notes)


def test_each_gets_what_the_one_before_it_gave(add):
    def front_only(table, options):
        return table.take((table.frame["Till"] == "Front").to_numpy())

    def in_thousands(records, options):
        return replace(records, values=1000 * records.values)

    add(recognisers.FOR_PIECES, front_only)
    add(recognisers.FOR_SERIES, in_thousands)
    add(recognisers.FOR_SERIES, lambda records, options: replace(records, values=records.values + 1))
    assert sc.read(io.StringIO(EXPORT)).values.tolist() == [10_001, 20_001, 30_001]
