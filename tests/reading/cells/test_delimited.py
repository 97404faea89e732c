import pytest

from seasoncast.reading.cells.delimited import find_separator


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["2024-01;1,5", "2024-02;2,5"], ";"),
        (["Sales; net", "Jan 2024,1", "Feb 2024,2", "Mar 2024,3"], ","),
        (["2024-01  1", "2024-02 12"], " "),
        (["sep=|", "a,b|c", "d,e|f"], "|"),
    ],
)
def test_the_separator(lines, expected):
    assert find_separator(lines) == expected
