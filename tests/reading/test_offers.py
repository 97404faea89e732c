"""The reader names the option that would make better use of a file."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.accounts import line
from tests.refusals import noted, refused
from tests.two_dates import appeals


def deals(stages):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 900, 300)), "D")
    owners = rng.choice(["Ana", "Ben"], len(days))
    amounts = rng.lognormal(8, 1, len(days)).round()
    return pd.DataFrame(
        {"Close Date": days, "Owner": owners, "Stage": rng.choice(stages, len(days)), "Amount": amounts}
    )


def test_a_budget_is_offered_as_the_target():
    (note,) = noted(sc.read(line().rename(columns={"y": "Sales"}).assign(Budget=100.0)).notes, NoteKind.LEFT_OUT)
    assert note.options["target"] == ["Budget"]


def test_campaigns_are_offered_as_cohorts():
    (note,) = noted(sc.read(appeals()[["appeal", "ds", "y"]]).notes, NoteKind.SUSPECT, "cohort")
    assert note.options["cohort"] == ["appeal"]


@pytest.mark.parametrize("named_by", ["%B", "%Y-%m", "%A"])
def test_names_that_follow_on_or_overlap_are_not_campaigns(named_by):
    days = pd.date_range("2025-01-01", "2026-06-15")
    frame = pd.DataFrame({"ds": days, "y": 100.0 + days.day, "label": "in " + days.strftime(named_by)})
    assert not noted(sc.read(frame).notes, NoteKind.SUSPECT, "cohort")


def test_open_deals_are_offered_as_known_amounts_if_there_are_any():
    with_open = deals(["Closed Won", "Closed Lost", "Negotiation"])
    assert noted(sc.read(with_open).notes, NoteKind.LEFT_OUT, "known")
    assert not noted(sc.read(with_open, known=with_open).notes, NoteKind.LEFT_OUT, "known")
    assert not noted(sc.read(deals(["Closed Won", "Closed Lost"])).notes, NoteKind.LEFT_OUT, "known")


def test_quotas_by_a_column_that_is_not_a_key_ask_for_that_key():
    quotas = pd.DataFrame({"Owner": ["Ana", "Ben"], "Quota": [4e5, 3e5]})
    with refused(NoteKind.AMBIGUOUS) as raised:
        sc.read(deals(["Closed Won"]), target=quotas)
    assert raised.value.note.options == {"by": [["Owner"]]}
