import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.accounts import KEYS, amounts, line, profit_and_loss
from tests.refusals import refused

LEVELS = ["q0.1", "q0.5", "q0.9"]
DIFFERENCES = ["difference_low", "difference", "difference_high"]
DEALS = pd.DataFrame(
    {
        "name": ["Acme", "Book", "Extra"],
        "date": "2026-10-15",
        "amount": [250, 300, 50],
        "kind": ["add", "floor", "floor"],
    }
)


@pytest.fixture(scope="module")
def one():
    return sc.fit("auto", line(), target=1300)


@pytest.fixture(scope="module")
def company():
    return sc.fit("auto", profit_and_loss(), by=KEYS, costs={"Type": "Cost"}, target="Budget")


@pytest.mark.parametrize("changes", ["", [], None, "+0%"])
def test_an_empty_scenario_changes_nothing(one, company, changes):
    for fit in (one, company):
        base, same = (rows.reset_index(drop=True) for _, rows in fit.scenarios({"same": changes}).groupby("scenario"))
        pd.testing.assert_frame_equal(same[[*LEVELS, "chance"]], base[[*LEVELS, "chance"]], check_exact=True)
        assert not same[DIFFERENCES].to_numpy().any()


@pytest.mark.parametrize(
    ("change", "shares"),
    [
        ("+10%", [0.1, 0.1, 0.1, 0.1]),
        ("y up 10% from October", [0, 0.1, 0.1, 0.1]),
        ("down by 10 % in Q4", [0, -0.1, -0.1, -0.1]),
        ("-10% from 2026-09-16 to Nov", [-0.05, -0.1, -0.1, 0]),
        ("+10% until Oct 2026", [0.1, 0.1, 0, 0]),
        ("stops in December", [0, 0, 0, -1]),
        ("+100%; -50% from November", [1, 1, 0, 0]),
        ("+10% from March", [0.1, 0.1, 0.1, 0.1]),
        ("+10% in H2", [0.1, 0.1, 0.1, 0.1]),
        ("+10% in 2027", [0, 0, 0, 0]),
        ("+10% from next year", [0, 0, 0, 0]),
    ],
)
def test_a_percentage_is_of_the_same_draws(one, change, shares):
    added = one.exact.sample["future"][:, :4] @ shares
    assert one.scenarios(change)[DIFFERENCES].iloc[1].tolist() == pytest.approx(np.quantile(added, [0.1, 0.5, 0.9]))


@pytest.mark.parametrize(
    ("change", "added"),
    [
        ("+2k a month from Oct", 6000),
        ("-£40 in November", -40),
        ("+1,000", 1000),
        ("+1.2k a year", 400),
        ("+700 from 2026-12-25 to 2027-01-07", 350),
    ],
)
def test_an_amount_moves_every_quantile_by_itself(one, change, added):
    base, changed = one.scenarios(change)[LEVELS].to_numpy()
    assert changed - base == pytest.approx(added)


def test_a_known_amount_that_is_lost_takes_only_what_it_added():
    fit = sc.fit("auto", line(), known=DEALS)
    table = fit.scenarios(["without acme", "Extra lost", "all=without Book; without Extra; without Acme"])
    assert table["difference"][1:3].tolist() == pytest.approx([-250, -50])
    without = sc.fit("auto", line()).exact.sample["total"]
    assert table[LEVELS].iloc[3].tolist() == pytest.approx(np.quantile(without, [0.1, 0.5, 0.9]), rel=1e-3)


def test_a_cost_that_rises_takes_from_the_profit(company):
    rows = company.scenarios({"pay": "Sales / Pay +10 a month", "all": "Costs +10%"}).set_index(
        ["scenario", "unique_id"]
    )
    assert rows.loc["pay", "difference"][["All", "Costs", "Sales", "Care"]].tolist() == pytest.approx([-40, 40, -40, 0])
    to_come = rows.loc[("base", "Costs"), "q0.5"] - rows.loc[("base", "Costs"), "observed"]
    assert rows.loc[("all", "All"), "difference"] == pytest.approx(-0.1 * to_come, rel=1e-3)
    assert rows.loc[("all", "All"), "margin"] < rows.loc[("base", "All"), "margin"]


def test_lines_may_be_listed_or_named_by_their_side(company):
    table = company.scenarios(["Goods and Services +10%", "Revenue +10%", "Income +10%"])
    assert table.loc[table["unique_id"] == "All", "difference"].nunique() == 1


def test_a_month_of_working_days_gets_one_months_amount():
    days = pd.DataFrame({"ds": pd.bdate_range("2026-01-01", "2026-08-20"), "y": 5.0})
    table = sc.forecast(days, season="year", scenarios="+1k a month from October")
    assert table["difference"][1] == pytest.approx(3000)


def test_a_cut_below_zero_gets_a_caution(one):
    assert one.scenarios(["-10 a month", "-1k a month"])["cautions"].map(bool).tolist() == [False, False, True]


def test_among_series_apart_only_the_named_one_moves():
    rows = pd.concat([line(amounts(seed)).assign(unique_id=name) for seed, name in enumerate(["North", "South"])])
    table = sc.forecast(rows, scenarios={"more": "south +100"})
    assert table[["scenario", "unique_id"]].to_numpy()[2:].tolist() == [["more", "North"], ["more", "South"]]
    assert table["difference"][2:].tolist() == pytest.approx([0, 100])


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ("Goods 10%", NoteKind.BAD_ARGUMENT),
        ("Goods +5k from October", NoteKind.BAD_ARGUMENT),
        ("Goods -150%", NoteKind.BAD_ARGUMENT),
        ("Goods +5% from soon", NoteKind.BAD_ARGUMENT),
        ("Goods +5% in 2025-03", NoteKind.CONFLICT),
        ("Goods down -5%", NoteKind.BAD_ARGUMENT),
        ("Sales -10%", NoteKind.AMBIGUOUS),
        ("Goods and Gods +5%", NoteKind.UNKNOWN_NAME),
        ("Gods +5%", NoteKind.UNKNOWN_NAME),
        ("Pay +5k", NoteKind.AMBIGUOUS),
        ("without Acme", NoteKind.UNKNOWN_NAME),
        ("base=+5%", NoteKind.CONFLICT),
    ],
)
def test_a_change_that_is_unclear_is_refused(company, change, kind):
    with refused(kind):
        company.scenarios(change)


# ---- When a total gets there ----


@pytest.mark.parametrize("amount", [100, 1000, 1250, 1300, 5000])
def test_the_chance_of_reaching_an_amount_by_the_end_is_that_of_the_target(one, amount):
    table = sc.forecast(line(), reach=amount, target=amount)
    assert table["reach_chance"].item() == table["chance"].item() == one.reach(amount).iloc[-1]


def test_the_date_is_that_of_the_first_passage(one):
    running = one.series.so_far + np.cumsum(one.paths(), axis=1)
    amount = np.median(running[:, 2])
    assert one.reach(amount)[-4:].tolist() == pytest.approx((running >= amount).mean(axis=0), abs=0.03)
    table = sc.forecast(line(), reach=amount)
    assert table[["reach_early", "reach_late"]].iloc[0].tolist() == ["2026-11", "2026-12"]
    assert sc.forecast_periods(line(), reach=amount)["reached"].tolist() == one.reach(amount)[-4:].tolist()


def test_an_amount_that_was_passed_has_its_past_date():
    month = int(np.argmax(np.cumsum(amounts()[36:]) >= 400)) + 1
    assert sc.forecast(line(), reach=400)["reach_date"].item() == f"2026-{month:02d}"
    assert sc.forecast(line(-amounts()), reach=-400)["reach_date"].item() == f"2026-{month:02d}"


def test_a_total_that_can_fall_has_got_there_only_if_it_stays():
    fit = sc.fit("auto", line(), known=pd.DataFrame({"date": ["2026-12-31"], "amount": [-5000], "chance": [0.4]}))
    assert fit.reach(100).iloc[-1] == fit.chance(100) == pytest.approx(0.6, abs=0.03)
