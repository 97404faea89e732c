import pytest
from hypothesis import given
from hypothesis import strategies as st

from seasoncast.results.rounding import Rounded


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


@pytest.mark.parametrize(
    ("unit", "figures", "expected"),
    [
        ("", (1_490_000, 1_542_011, 1_600_300), ("1.49 million", "1.54 million", "1.60 million")),
        ("£", (5780.3, 5963.2, 6139.4), ("£5,780", "£5,960", "£6,140")),
        ("EUR", (-52_100, 999_990, 2_140_000), ("-EUR 52,000", "EUR 1.00 million", "EUR 2.1 million")),
        ("£000", (1_490_000, 1_542_011, 1_600_300), ("1,490,000", "1,540,000", "1,600,000")),
        ("calls", (11, 14, 18), ("11", "14", "18")),
        ("", (14_400, 14_400, 14_400), ("14,400", "14,400", "14,400")),
        ("", (0.0003612, 310, 420), ("0", "310", "420")),
    ],
)
def test_figures_are_rounded_to_what_the_range_supports(unit, figures, expected):
    writer = Rounded(unit).for_range(*figures)
    assert tuple(plain(writer.estimate(value)) for value in figures) == expected


@given(st.floats(1e-3, 1e13), st.floats(1e-4, 1))
def test_rounding_moves_a_figure_by_a_tenth_of_its_range_at_most(middle, spread):
    written = plain(Rounded().for_range(middle, middle, middle * (1 + spread)).estimate(middle)).split()
    scale = {"million": 1e6, "billion": 1e9, "trillion": 1e12}.get(written[-1], 1)
    assert abs(float(written[0].replace(",", "")) * scale - middle) <= max(0.1001 * spread, 5e-5) * middle


def test_a_gap_is_rounded_itself_and_a_typed_target_keeps_its_digits():
    writer = Rounded().for_range(7_648_000, 7_724_516, 7_800_000)
    assert [plain(writer.estimate(7_724_516)), plain(writer.fact(7_999_200))] == ["7.72 million", "8.00 million"]
    assert writer.distance(7_724_516, 7_999_200) == "270,000"
    assert writer.distance(7_724_516, 7_724_000) == "500"
    assert [plain(writer.typed(value)) for value in (7.4e6, 7_412_345)] == ["7.4 million", "7,412,345"]


def test_a_table_has_one_scale():
    style = Rounded("$").for_table([7_724_516, 886_402, 117_708])
    assert style.heading == "In $ thousands"
    assert style.for_range(7_648_000, 7_724_516, 7_800_000).estimate(7_724_516) == "7,720"
    assert style.for_range(872_162, 886_402, 901_447).estimate(886_402) == "886"
