import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data.public_holidays import Holidays
from seasoncast.models.structural.days.rules import rules_for
from tests.refusals import noted, refused

DAYS = pd.DataFrame({"ds": pd.date_range("2022-01-01", "2024-06-30")})
DAYS["y"] = np.random.default_rng(0).normal(100, 3, len(DAYS))


def dates_of(place):
    return {holiday.date for holiday in Holidays.of(place).during(range(2024, 2025))}


@pytest.mark.parametrize(("place", "has_hint"), [("GB", True), ("GB-ENG", False), ("FR", False), ("NL", False)])
def test_a_country_that_lacks_its_regions_holidays_gets_a_hint(place, has_hint):
    hints = noted(sc.read(DAYS, holidays=place).notes, NoteKind.CALENDAR, "holidays")
    assert bool(hints) == has_hint
    assert all("Easter Monday" in hint.facts["holidays"] and "GB-ENG" in hint.options["holidays"] for hint in hints)


def test_a_category_adds_to_the_public_holidays():
    assert dates_of("AT+Bank") - dates_of("AT") == {"2024-03-29", "2024-12-24", "2024-12-31"}
    assert dates_of("AT") < dates_of("AT-9+bank")
    with refused(NoteKind.UNKNOWN_NAME, name="chess"):
        Holidays.of("AT+chess")


def test_a_category_is_learnt_and_saved(tmp_path):
    is_off = DAYS["ds"].astype(str).isin([each.date for each in Holidays.of("DE-BY+school").during(range(2022, 2025))])
    fit = sc.fit("auto", sc.read(DAYS.assign(y=DAYS["y"] * np.where(is_off, 0.5, 1)), holidays="DE-BY+school"))
    fit.save(tmp_path / "fit.nc")
    assert sc.load(tmp_path / "fit.nc").series.holidays.place == "DE-BY+school"
    periods = fit.periods()["q0.5"]
    assert periods["2024-08-20"] < 0.7 * periods["2024-07-09"]


def test_the_weekend_moves_when_the_law_does():
    # The Emirates rested on Friday and Saturday until the end of 2021.
    first = np.datetime64("2021-12-24")
    is_weekend = rules_for(int(first.astype(int)), 17, Holidays.of("AE")).is_weekend
    assert pd.DatetimeIndex(first + np.flatnonzero(is_weekend)).strftime("%a").tolist() == [
        *("Fri", "Sat", "Fri", "Sat", "Sun", "Sat", "Sun")
    ]
