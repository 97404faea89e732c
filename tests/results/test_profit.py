import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.accounts import KEYS, amounts, line, near, profit_and_loss
from tests.refusals import noted, refused
from tests.results.test_storage import FIXTURE

ROWS = profit_and_loss()
IS_COST = ROWS["Type"] == "Cost"
THIS_YEAR = ROWS["ds"] >= "2026"
COSTS = {"by": KEYS, "costs": {"Type": "Cost"}, "target": "Budget"}
# The median and the weight that the fixture was saved with.
FORMAT_6 = [362.1577, 0.9600540]
FIGURES = ["observed", "q0.1", "q0.5", "q0.9", "target", "chance"]


@pytest.fixture(scope="module")
def fit():
    return sc.fit("auto", ROWS, **COSTS)


@pytest.fixture(scope="module")
def table(fit):
    return fit.totals().set_index("unique_id")


def totals_drawn(fit, name):
    return fit[name].idata["predictions"]["total"].to_numpy().ravel()


def test_the_top_row_is_the_profit(fit, table):
    signed = ROWS[["y", "Budget"]].mul(np.where(IS_COST, -1, 1), axis=0)[THIS_YEAR].sum()
    assert table.loc["All", ["observed", "target"]].tolist() == pytest.approx(signed.tolist())
    assert totals_drawn(fit, "All") == pytest.approx(totals_drawn(fit, "Income") - totals_drawn(fit, "Costs"))
    assert fit.idata["predictions"]["sum_total"].sel(sum="All").to_numpy().ravel() == pytest.approx(
        totals_drawn(fit, "All")
    )
    assert fit.sum().total().tolist() == pytest.approx(fit.total().tolist())


def test_no_row_repeats_another_and_each_has_its_side(fit, table):
    sums = {"All": "profit", "Income": "income", "Costs": "cost", "Sales": "profit", "Care": "profit", "Pay": "cost"}
    assert table["side"][:-6].to_dict() == sums
    assert fit["Stock"].total().tolist() == fit["Stores / Stock"].total().tolist()


def test_an_overspent_cost_is_adverse_and_needs_nothing(fit, table):
    over = table.loc["Press / Campaigns"]
    assert (over["variance"], over["chance"], over["needed"]) == (-over["gap"], 0, 0)
    assert over["gap"] > 0
    assert table.loc["Sales / Pay", "chance"] == fit["Sales / Pay"].chance("Budget") > 0.99
    assert (table["needed"] >= 0).all()
    assert "adverse" in fit["Press / Campaigns"].summary(target="Budget")


def test_revenue_and_its_cost_move_together(fit):
    assert np.corrcoef(totals_drawn(fit, "Goods"), totals_drawn(fit, "Stock"))[0, 1] > 0.8


def test_a_margin_is_a_ratio_of_draws(fit, table):
    margins = np.quantile(totals_drawn(fit, "Care") / totals_drawn(fit, "Services"), [0.1, 0.5, 0.9])
    assert table.loc["Care", ["margin_low", "margin", "margin_high"]].tolist() == pytest.approx(margins)
    assert fit.ratio("Care", "Services").tolist() == pytest.approx(margins)
    assert fit.ratio(fit["Goods"] - fit["Stock"], "Goods")[0.5] == pytest.approx(0.6, abs=0.01)


def test_the_bridge_leads_from_the_budget_to_the_forecast(fit, table):
    bridge = fit.bridge().set_index("line")
    assert bridge["running"].iloc[[0, -1]].tolist() == table.loc["All", ["target", "q0.5"]].tolist()
    assert bridge["step"].sum() == pytest.approx(table.loc["All", "gap"])
    assert bridge["step"][table.index[-6:]].tolist() == pytest.approx(table["variance"][-6:].tolist())


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (ROWS, {"costs": None, "together": True}),  # the column plainly says so
        (ROWS, {"costs": "type=cost"}),
        (ROWS, {"costs": ["Account=Stock, Pay", "Department=P*"]}),
        (ROWS.assign(**{name: ROWS[name].mask(IS_COST, -ROWS[name]) for name in ("y", "Budget")}), {}),
    ],
)
def test_every_way_of_naming_costs_gives_the_same_figures(table, rows, options):
    found = sc.forecast(rows, **COSTS | options).set_index("unique_id")
    pd.testing.assert_frame_equal(found[FIGURES], table[FIGURES])


def test_the_column_may_be_a_key(table):
    found = sc.forecast(ROWS, **COSTS | {"by": ["Type", *KEYS]}).set_index("unique_id")
    assert found.loc[["All", "Revenue", "Cost"], "observed"].tolist() == pytest.approx(table["observed"][:3].tolist())
    assert len(found) == len(table)


def test_costs_can_be_added_up_on_request_and_names_alone_only_raise_the_question():
    added = sc.read(ROWS, by=KEYS, value="y", together=True, costs="none")
    assert added.whole.so_far == pytest.approx(ROWS["y"][THIS_YEAR].sum())
    hinted = ROWS.drop(columns="Type").replace({"Goods": "Product revenue", "Stock": "COGS"})
    assert noted(sc.read(hinted, by=KEYS, value="y", together=True).notes, NoteKind.SUSPECT, "costs")


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"costs": {"Typo": "Cost"}}, NoteKind.UNKNOWN_NAME),
        ({"costs": {"Type": "Expense"}}, NoteKind.UNKNOWN_NAME),
        ({"costs": "Cost"}, NoteKind.BAD_ARGUMENT),
        ({"costs": {"Type": "*"}}, NoteKind.CONFLICT),
        ({"by": "Department", "repeats": "sum"}, NoteKind.CONFLICT),
        ({"together": False}, NoteKind.CONFLICT),
    ],
)
def test_costs_that_cannot_be_told_are_refused(options, kind):
    with refused(kind):
        sc.forecast(ROWS, **COSTS | options)


def test_with_no_keys_the_sides_are_the_series(table):
    found = sc.forecast(ROWS, costs={"Type": "Cost"}, target="Budget", repeats="sum")
    assert found["observed"].tolist() == pytest.approx(table["observed"][:3].tolist())


def test_lines_apart_are_told_of_costs_and_their_page_has_no_whole():
    forecast = sc.run(sc.RunSpec(ROWS, by=KEYS, target="Budget"))
    assert noted(forecast.tables.notes, NoteKind.COSTS, "costs")
    assert forecast.predictive.stand_in_whole(forecast.question) is None


def test_a_belief_is_about_the_profit(table):
    high = table.loc["All", "q0.9"]
    believed = sc.forecast(ROWS, **COSTS, priors={"total": sc.Belief(high - 150, high + 150)})
    assert believed["q0.5"][0] == pytest.approx(high, abs=150)


def test_plans_known_amounts_and_costs_are_saved(tmp_path):
    deal = pd.DataFrame({"name": ["Acme"], "Account": "Goods", "date": "2026-11-01", "amount": 900, "chance": 0.5})
    panel = sc.fit("auto", ROWS, plan="Budget", known=deal, **COSTS)
    one = sc.fit("auto", line(plan=near(amounts(), 0.05)), plan="plan", known=deal)
    for each in (panel, one):
        each.save(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(
            sc.load(tmp_path / "fit.nc").scenarios("without Acme"), each.scenarios("without Acme")
        )


def test_format_6_opens():
    saved = sc.load(FIXTURE.with_name("format-6.nc"))
    table = saved.scenarios("without Acme").set_index(["scenario", "unique_id"])
    assert table.loc["base", "side"].to_dict() == {"All": "profit", "Sales": "income", "Pay": "cost"}
    assert table.loc[("base", "All"), ["q0.5", "plan_weight"]].tolist() == pytest.approx(FORMAT_6)
    assert table.loc[("without Acme", "All"), "difference"] == pytest.approx(-90)


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_agrees_on_a_profit_and_loss_with_plans_and_known_amounts():
    deal = pd.DataFrame({"Account": ["Goods"], "date": "2026-11-01", "amount": 900, "chance": 0.5})
    exact, sampled = (
        sc.fit("auto", ROWS, method, seed=1, plan="Budget", known=deal, **COSTS) for method in ("exact", "nuts")
    )
    check = sc.compare(exact, sampled)
    assert check.passed, check.text
