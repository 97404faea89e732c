import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.companies import BOOK_KEYS, KEYS, books, monthly, with_store
from tests.refusals import refused


@pytest.mark.parametrize("together", [False, True])
def test_then_is_the_forecast_that_was_made_then(together):
    reading = {"by": BOOK_KEYS, "together": together, "target": "Budget"}
    table = sc.forecast(books(), since="2025-Q1", **reading)
    then = sc.forecast(books(), as_of="2025-Q1", **reading)
    assert table["then"].tolist() == then["q0.5"].tolist()
    assert table["then_chance"].tolist() == then["chance"].tolist()
    assert table["moved"].tolist() == (table["q0.5"] - then["q0.5"]).tolist()
    assert set(table["since"]) == {"2025-Q1"}


def test_from_last_season_it_is_still_this_seasons_total(iowa):
    row = sc.forecast(iowa, since="1977-10-31", target=6000).iloc[0]
    assert row["then"] == sc.forecast(iowa.cut(10, 1), also="next")["q0.5"][1]
    assert (row["season"], row["since"]) == ("1978", "1977-10")
    assert np.isnan(row["then_chance"])


def test_the_part_that_moved_the_whole_is_named(run, write):
    frame = with_store(monthly(regions=2, stores=2), [100.0, 104.0], "New")
    frame.loc[(frame["store"] == "S10") & (frame["ds"] >= "2025-04"), "y"] *= 0.5
    path = write(frame.to_csv(index=False))
    _, out, _ = run("forecast", path, "--by", "region", "--by", "store", "--together", "--since", "2025-03")
    assert "Moved by   The largest moves are in R1 / S10 (down" in out
    new = sc.forecast(frame, by=KEYS, together=True, since="2025-03").set_index("unique_id").loc["R0 / New"]
    assert pd.isna(new["then"])
    assert new["moved"] == new["q0.5"]


def test_a_belief_was_not_held_then(iowa):
    believed = sc.forecast(iowa, since="1978-03", priors={"total": "6,100 to 6,200"})
    assert believed["then"].item() == sc.forecast(iowa.cut(3))["q0.5"].item()


@pytest.mark.parametrize(
    ("since", "kind"), [("1978-06", NoteKind.CONFLICT), ("1970-01", NoteKind.NO_DATA), ("soon", NoteKind.BAD_ARGUMENT)]
)
def test_a_date_that_cannot_be_compared_with(iowa, iowa_csv, since, kind):
    for source in (iowa_csv, iowa):
        with refused(kind, "since"):
            sc.forecast(source, since=since)
