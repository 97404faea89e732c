import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.accounts import KEYS, amounts, line, near, profit_and_loss
from tests.refusals import noted, refused

LEVELS = ["q0.1", "q0.5", "q0.9"]
SO_FAR = amounts()[36:44].sum()


def known(**columns):
    return pd.DataFrame({"date": ["2026-10-15"], "amount": [250.0]} | columns)


@pytest.mark.parametrize(
    "options", [{}, {"model": "additive"}, {"form": "lumpy"}, {"plan": "plan"}, {"also": "quarter,next"}]
)
@pytest.mark.parametrize("amount", [250.0, -1000.0])
def test_a_certain_amount_moves_every_quantile_by_itself(options, amount):
    rows = line(plan=near(amounts(), 0.05))
    before, after = (
        sc.forecast(rows, value="y", **options, **more) for more in ({}, {"known": known(amount=[amount])})
    )
    moves = (after[LEVELS] - before[LEVELS]).to_numpy()
    assert moves[before["season"] == "2026"] == pytest.approx(amount, abs=1e-6)
    assert moves[before["season"] != "2026"] == pytest.approx(0, abs=1e-6)


def test_in_a_profit_and_loss_a_known_cost_moves_its_own_line_and_its_sums():
    options = {"by": KEYS, "costs": {"Type": "Cost"}, "value": "y"}
    before = sc.forecast(profit_and_loss(), **options).set_index("unique_id")
    after = sc.forecast(profit_and_loss(), known=known(department=["sales"], Account=["Pay"]), **options).set_index(
        "unique_id"
    )
    moves = pd.Series({"All": -250, "Sales": -250, "Costs": 250, "Pay": 250, "Sales / Pay": 250}).reindex(
        before.index, fill_value=0
    )
    for level in LEVELS:
        assert (after[level] - before[level]).tolist() == pytest.approx(moves.tolist(), abs=1e-6)


def test_a_chance_and_a_range_make_a_mixture():
    fit = sc.fit("auto", line(), known=known(amount=[10_000], low=[9000], high=[13_000], chance=["30%"]))
    totals = fit.exact.reference["total"] - sc.fit("auto", line()).total(0.5).item()
    assert np.mean(totals > 3000) == pytest.approx(0.3, abs=0.01)
    assert np.quantile(totals[totals > 3000], [0.1, 0.5, 0.9]) == pytest.approx([9000, 10_000, 13_000], rel=0.02)


def test_floors_add_up_and_count_only_above_what_history_implies():
    history = sc.fit("auto", line()).exact.sample["future"]
    middle = np.median(history[:, 1])
    floors = known(date=["2026-10-01", "2026-10-31"], amount=[middle / 2] * 2, kind=["floor", "Within"])
    future = sc.fit("auto", line(), known=floors).exact.sample["future"]
    assert future[:, 1] == pytest.approx(np.maximum(history[:, 1], middle))
    assert future[:, 2:] == pytest.approx(history[:, 2:])


def test_the_floors_of_days_are_set_against_their_month():
    days = pd.DataFrame({"ds": pd.date_range("2026-01-01", "2026-08-20")})
    days["y"] = near(np.full(len(days), 100.0), 0.05)
    low, high = (
        sc.fit("auto", days, season="quarter", known=known(date=["2026-09-10"], amount=[each], kind=["floor"]))
        for each in (1000, 9000)
    )
    assert low.exact.sample["known_added"].max() == 0
    assert high.interval("2026-09-01", "2026-09-30").tolist() == pytest.approx([9000] * 3)


def test_stages_give_chances_and_what_is_closed_is_left_out():
    stages = ["Closed Won", "Closed Lost", "Negotiation", "Proposal"]
    deals = {
        "Close Date": ["2026-08-05", "2026-09-05", "2026-09-06", "2026-10-07"],
        "Deal Value": [1, 2, 3, 4],
        "Stage": stages,
    }
    series = sc.read(line(), known=pd.DataFrame(deals).assign(Probability=[None, None, None, 35]))
    assert [(each.amount, each.chance, each.is_floor) for each in series.known] == [(3, 0.7, True), (4, 0.35, True)]
    assert noted(series.notes, NoteKind.KNOWN_AMOUNTS, chances={"Closed Won": 1, "Closed Lost": 0, "Negotiation": 0.7})


@pytest.mark.parametrize(
    "text",
    [
        "Name,Date,Amount,Chance\nAcme,2026-10-15,1250.5,0.6\n",
        "Signed so far\n\nNAME;DUE DATE;VALUE;Probability (%)\nAcme;15.10.2026;1.250,50;60\n\n",
        "name,month,amount,chance\nAcme,Oct 2026,1.2505k,60%\n",
    ],
)
def test_a_file_as_people_save_it(write, text):
    assert sc.read(line(), known=write(text)).known == (("Acme", 45, 1250.5, 1250.5, 1250.5, 0.6, False),)


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ({"chance": ["150%"]}, NoteKind.BAD_CELL),
        ({"amount": ["lots"]}, NoteKind.BAD_CELL),
        ({"low": [300], "high": [400]}, NoteKind.BAD_CELL),
        ({"kind": ["times"]}, NoteKind.BAD_CELL),
        ({"stage": ["Phase 3"]}, NoteKind.BAD_CELL),
        ({"stage": ["Not won"]}, NoteKind.BAD_CELL),
        ({"End Date": ["2026-12-31"]}, NoteKind.AMBIGUOUS),
        ({"date": ["9999-12-31"]}, NoteKind.PAST_LIMIT),
        ({"Department": ["Sails"]}, NoteKind.UNKNOWN_NAME),
        ({"Account": ["Pay"]}, NoteKind.BAD_CELL),  # of two departments
    ],
)
def test_a_bad_row_is_refused(columns, kind):
    with refused(kind):
        sc.read(profit_and_loss(), by=KEYS, value="y", together=True, known=known(**{"Account": ["Goods"]} | columns))


def test_a_long_order_book_is_added_up():
    series = sc.read(line(), known=pd.DataFrame({"date": ["2026-10-15"] * 1000, "amount": 2.0}))
    assert [each.amount for each in series.known] == [2000]


@pytest.mark.parametrize("is_read", [False, True])
def test_an_earlier_forecast_knows_the_same_amounts_and_not_those_that_have_come_since(is_read):
    deals = known(date=["2026-08-20", "2026-10-15"], amount=[999, 250])
    data, reading = (sc.read(line(), known=deals), {}) if is_read else (line(), {"known": deals})
    without = sc.forecast(line(), since="last month")
    assert sc.forecast(data, since="last month", **reading)["moved"].item() == pytest.approx(without["moved"].item())


def test_only_the_picked_series_amounts_count():
    rows = pd.concat([line().assign(Owner=name) for name in ("Ana", "Ben")])
    deals = known(date=["2026-10-15"] * 2, amount=[1, 2], Owner=["Ana", "Ben"])
    for options in ({}, {"by": "Owner"}):
        assert [each.amount for each in sc.read(rows, only="Ben", known=deals, **options).known] == [2]


def test_a_status_and_a_total_row_are_heeded():
    deals = known(
        date=["2026-10-15", "2026-10-15", None],
        amount=[1, 2, 3],
        Name=["A", "B", "Total"],
        Status=["Lost", "Signed", None],
    )
    assert sc.read(line(), known=deals).known == (("B", 45, 2, 2, 2, 1, False),)


def test_the_table_says_what_they_add_and_doubts_a_vast_one():
    rows = sc.fit("auto", line(), known=known(amount=[250_000])).tables.rows
    assert rows["known"].item() == 250_000
    assert noted(rows["cautions"][0], NoteKind.SUSPECT)


def test_a_belief_is_about_the_total_with_the_known_amounts():
    median = sc.fit("auto", line()).total(0.5).item() + 250
    fit = sc.fit("auto", line(), known=known(), priors={"total": sc.Belief(median - 10, median + 10)})
    assert fit.total(0.5).item() == pytest.approx(median, abs=3)
