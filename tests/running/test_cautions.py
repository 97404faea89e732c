import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.companies import KEYS, monthly, with_store
from tests.refusals import cautions_by_row, noted


@pytest.fixture(scope="module")
def frame():
    """Stores that are plain, and one of each kind that calls for a caution."""
    frame = monthly(regions=2, stores=4)
    frame.loc[(frame["store"] == "S00") & (frame["ds"] == "2025-06"), "y"] *= 0.2
    frame.loc[(frame["store"] == "S01") & (frame["ds"] == "2024-09"), "y"] *= 6
    frame = frame[(frame["store"] != "S02") | (frame["ds"] <= "2024-06")]
    frame = frame[(frame["store"] != "S03") | (frame["ds"] <= "2025-05")]
    return with_store(with_store(frame, [500.0, 520.0, 480.0], "New"), np.full(30, 70.0), "Rent")


def test_series_apart_keep_the_cautions_that_they_have_alone(frame):
    table = sc.forecast(frame, by="store").set_index("unique_id")
    for store in ("S00", "S01", "New", "Rent", "S10"):
        alone = sc.fit("auto", frame[frame["store"] == store][["ds", "y"]]).cautions
        assert table["cautions"][store].startswith(" ".join(alone))
        assert bool(table["cautions"][store]) == bool(alone) == (store != "S10")


def test_a_product_whose_rows_stopped_a_year_ago(frame):
    row = sc.forecast(frame, by="store").set_index("unique_id").loc["S02"]
    assert (row["status"], row["season"], row["as_of"]) == ("ok", "2024", "2024-06")
    cautions = cautions_by_row(frame, by="store")["S02"]
    assert noted(cautions, NoteKind.STOPS_EARLY, "together", last="2024-06", latest="2025-06")


@pytest.mark.filterwarnings("ignore:.*stop")
def test_series_together_keep_theirs(frame):
    table = sc.forecast(frame, by=KEYS, together=True).set_index("store")
    cautions = {name.split(" / ")[-1]: own for name, own in cautions_by_row(frame, by=KEYS, together=True).items()}
    assert noted(cautions["S00"], NoteKind.ODD_LATEST_VALUE, period="2025-06")
    assert noted(cautions["S01"], NoteKind.ONE_OFF)
    assert noted(cautions["S02"], NoteKind.ENDED)
    assert noted(cautions["S03"], NoteKind.STOPS_EARLY, last="2025-05")
    assert noted(cautions["New"], NoteKind.SHORT_HISTORY)
    assert noted(cautions["Rent"], NoteKind.CONSTANT)
    assert table["cautions"]["S10"] == ""
    pd.testing.assert_series_equal(
        sc.fit("auto", frame, by=KEYS).totals().set_index("store")["cautions"], table["cautions"]
    )


def test_a_last_month_that_is_short_everywhere_is_the_wholes_caution():
    frame = monthly(regions=2, stores=2)
    frame.loc[frame["ds"] == "2025-06", "y"] *= 0.4
    assert noted(cautions_by_row(frame, by=KEYS, together=True)["All"], NoteKind.ODD_LATEST_VALUE, period="2025-06")
