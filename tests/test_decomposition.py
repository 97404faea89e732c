import pytest

import seasoncast as sc


def test_tasty_cola(cola):
    parts = sc.decompose(cola)
    factors = [0.493, 0.596, 0.595, 0.680, 0.564, 0.986, 1.467, 1.693, 1.990, 1.307, 1.029, 0.600]
    assert parts.factors.round(3).tolist() == factors
    assert parts.coefficients == pytest.approx([380.121, 9.4905], abs=5e-4)
    row = parts.forecast().loc["44"]
    assert (row["forecast"], row["upper"] - row["forecast"]) == pytest.approx((1350.41, 27.68), abs=5e-3)


@pytest.mark.parametrize(("name", "expected"), [("thirds", [12.346, 24.159, 17.797]), ("ice-cream", [12.9848, 4.5793])])
def test_the_course_note(name, expected):
    found = sc.decompose(sc.example(name), trend_on="raw").forecast()["forecast"]
    assert found.tolist() == pytest.approx(expected, abs=5e-4)
