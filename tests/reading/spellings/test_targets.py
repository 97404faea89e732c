import pytest
from hypothesis import given
from hypothesis import strategies as st

from seasoncast import NoteKind
from seasoncast.data.targets import Amount, Column, Earlier
from seasoncast.reading.spellings.targets import target_of
from tests.refusals import refused


@pytest.mark.parametrize(
    "text",
    ["7,400,000", "7.4m", "7.4 Million", "£7.4M", "7 400 000", "7.400.000", "7,4m", "7400k", "7.4e6", "0.0074bn"],
)
def test_a_number_as_it_is_typed(text):
    assert target_of(text) == Amount(7_400_000)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_whatever_python_prints_is_read_back(value):
    assert target_of(repr(value)) == Amount(value)


def test_words():
    assert target_of("Last Year") == Earlier("year")
    assert target_of("previous month - 2.5%") == Earlier("month", -0.025)
    assert target_of("Budget 2026") == Column("Budget 2026")
    assert target_of("8.2m") == Amount(8_200_000)


@pytest.mark.parametrize("given", ["", float("nan"), float("inf"), "1e999", [1]])
def test_what_is_no_target(given):
    with refused(NoteKind.BAD_ARGUMENT):
        target_of(given)
