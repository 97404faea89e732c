"""Nothing that a file holds may crash the reader or make it hang."""

import io
import random
import subprocess
import sys

import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.spellings import amounts, roles, units
from seasoncast.reading.spellings.labels import parse_label
from tests.fuzzing import ODD_CELLS, check, damaged
from tests.refusals import refused

PIECES = [*ODD_CELLS, *"-/.,:()[]'\" %$£\n", "FY", "to", "Q", "W", "e", "年", "月", "０"]


def read_every_way(cell):
    for read in (
        parse_label,
        roles.as_year,
        roles.is_dated,
        roles.is_caption,
        roles.seconds_of,
        units.unit_in_heading,
    ):
        read(cell)
    figure = amounts.figure_of(cell)
    return [figure.value(mark) for mark in ".,"]


def test_any_cell_is_an_amount_or_is_not():
    rng = random.Random(0)
    # Characters of every sort, and among them all that Python takes for numbers or for spaces.
    characters = [chr(code) for code in range(0x3100)]
    pieces = [PIECES, PIECES, characters, [each for each in characters if each.isnumeric() or each.isspace()]]
    for _ in range(3000):
        cell = "".join(rng.choice(rng.choice(pieces)) for _ in range(rng.randrange(7)))
        values = read_every_way(cell)
        assert not amounts.is_amount(cell) or values != [None, None]


@pytest.mark.parametrize("seed", range(50))
def test_damaged_files(seed):
    check(*damaged(seed))


@pytest.mark.study
@pytest.mark.parametrize("first", range(0, 10_000, 100))
def test_many_damaged_files(first):
    for seed in range(first, first + 100):
        check(*damaged(seed))


@pytest.mark.study
def test_long_cells_do_not_stall_a_pattern():
    """In a process of its own, so that a stall ends. A linear cost is about a second, and a quadratic one an hour."""
    code = """
import io, seasoncast as sc
for piece in (" ", "1", "1,", "(1)", "a ", "1:", "-", "start ", "total "):
    cell = '"' + piece * (100_000 // len(piece)) + '!"'
    for rows in ([cell, "Day,Sales", "1,2", "2,3"],
                 [cell + ",Sales", "2024-01,2", f"{cell},{cell}", "2024-02-01 9:00,1"],
                 ["Line,2024-01,2024-02," + cell, cell + ",1,2,3", "b,1,2,3"]):
        try:
            sc.audit(io.StringIO(chr(10).join(rows)))
        except sc.InputError:
            pass
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=300).returncode == 0


def test_a_refusal_offers_no_column_that_the_file_lacks():
    rows = "North\nMonth,Sales\n2024-01,1\n2024-02,2\n\nSouth\nMonth,Sales\n2024-01,3\n2024-02,4"
    for typed, nearest in (("Nort", "North"), ("tables", "table"), ("uniqe_id", None)):
        with refused(NoteKind.UNKNOWN_NAME, nearest=nearest):
            sc.read(io.StringIO(rows), by=typed)


def test_nor_does_a_list_of_tables():
    rows = "N\nMonth,Sales\n2024-01,1\n2024-02,2\n\nS\nMonth,Sales\n2024-01,3\n2024-02,4"
    rows += "\n\nMonth,Cost\n2024-01,5\n2024-02,6"
    with refused(NoteKind.AMBIGUOUS, "cells", tables={"A2:B9": ["Sales"], "A11:B13": ["Cost"]}):
        sc.read(io.StringIO(rows))


def test_amounts_whose_sum_would_overflow_are_refused():
    with refused(NoteKind.BAD_CELL, place="row 2"):
        sc.read(io.StringIO("Month,Sales\n2024-01,1e308\n2024-02,1e308\nTotal,1"))


def test_only_does_not_take_an_unpacked_key_for_amounts():
    rows = 'Month,"site,code",a,b\n2024-01,"N,7",1,2\n2024-02,"N,7",3,4'
    assert sc.audit(io.StringIO(rows), only="*").series["observed"].tolist() == [4, 6]
