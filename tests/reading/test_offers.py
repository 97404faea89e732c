"""The reader names the option that would make better use of a file."""

import io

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


def tracker(*names):
    """Two lines to June 2026 with months across, their total, and rows that run to December."""
    months = pd.period_range("2024-01", "2026-12", freq="M")
    lines = {"Goods": 300.0 + 5 * months.month, "Services": 100.0 + months.month}
    rows = pd.DataFrame(lines, months.strftime("%b-%y")).assign(Total=lambda own: own.sum(axis=1))
    rows.iloc[30:] = np.nan
    return io.StringIO(rows.assign(**dict.fromkeys(names, 450.0)).T.to_csv())


@pytest.mark.parametrize("name", ["Budget", "Total budget", "Plan FY26"])
def test_a_budget_s_row_is_not_added_to_the_lines(name):
    lines = sc.read(tracker(name), together=True)
    assert list(lines.ids) == ["Goods", "Services"]
    assert lines.whole.so_far == 6 * 400 + 6 * 21
    assert noted(lines.notes, NoteKind.LEFT_OUT, "target", names=[name])


def test_a_customer_who_is_called_target_is_a_series():
    rows = tracker().getvalue().replace("Services", "Target")
    assert list(sc.read(io.StringIO(rows), together=True).ids) == ["Goods", "Target"]


@pytest.mark.parametrize("option", ["target", "plan"])
def test_one_budget_row_is_not_given_to_each_of_several_lines(option):
    with refused(NoteKind.AMBIGUOUS, name="Budget") as raised:
        sc.read(tracker("Budget"), together=True, **{option: "Budget"})
    assert raised.value.note.options["value"] == ["Total", "Goods", "Services"]


@pytest.mark.parametrize("picked", [{"value": "Total"}, {"only": "Total"}])
def test_it_is_that_of_the_row_that_is_named(picked):
    table = sc.forecast(tracker("Budget"), target="Budget", **picked)
    assert table[["observed", "target"]].to_numpy().tolist() == [[6 * 400 + 6 * 21, 12 * 450]]


@pytest.mark.parametrize(("share", "is_suspect"), [(1e-6, True), (0.25, True), (0.6, False), (0, False)])
def test_a_target_in_other_units_or_for_a_quarter_gets_a_caution(share, is_suspect):
    target = share * sc.forecast(line())["q0.5"].item()
    cautions = sc.run(sc.RunSpec(line(), target=target)).tables.rows["cautions"].item()
    assert bool(noted(cautions, NoteKind.TARGET_SUSPECT, "season")) == is_suspect
