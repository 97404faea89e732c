import numpy as np

import seasoncast as sc
from seasoncast.data.calendar import Calendar


def test_a_season_with_an_unknown_value_is_not_finished():
    series = sc.Series.of([1, np.nan, 3, 4, 5], period=2)
    assert series.finished.tolist() == [1]
    assert series.so_far == 5


def test_a_season_is_over_when_only_absent_slots_are_left():
    february = sc.Series(np.ones(28), Calendar(31, "day", season="month", origin="2023-02-01"))
    assert (february.season, february.n_left) == ("2023-03", 31)


def test_notes_may_be_plain_text():
    series = sc.Series(np.arange(1.0, 8), Calendar(3), notes=("From the ledger.",))
    assert series.cut(1, season=1).notes == ("From the ledger.",)
    assert sc.forecast(series, "power-law")["status"].tolist() == ["ok"]


def test_an_example_keeps_its_credit_as_a_note():
    (note,) = sc.example("iowa", seen=6).recent(1).notes
    assert note.kind is sc.NoteKind.SOURCE
