import re
from pathlib import Path

import numpy as np
import pytest

import seasoncast as sc
from seasoncast.inference.following import series_with
from seasoncast.inference.registry import REGISTRY
from tests.companies import monthly
from tests.ledgers import suited_to

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture
def extending():
    """The Python examples of docs/extending.md, by what they do."""
    extend, join, add = re.findall(r"```python\n(.*?)```", (DOCS / "extending.md").read_text(), re.S)
    return {"extend a model": extend, "join series": join, "add a model": add}


def names_after(code, **given):
    names = {"__name__": "__main__", **given}
    exec(code, names)
    return names


@pytest.mark.study
@pytest.mark.nuts
def test_the_example_that_adds_a_model(extending, registry):
    code = extending["add a model"]
    assert len(code.splitlines()) < 60
    names = names_after(code)
    assert names["agreement"].passed is True
    assert names["realism"].passed is False


@pytest.mark.study
@pytest.mark.nuts
def test_the_example_that_extends_a_model(extending):
    names = names_after(extending["extend a model"])
    with_budget = names["fit"].total(0.5).iloc[0]
    without_budget = sc.fit("linear-bayes", names["series"]).total(0.5).iloc[0]
    assert with_budget > without_budget + 50
    assert "dispersion of budget" in names["realism"].table["statistic"].tolist()


@pytest.mark.study  # test_landing.py samples the same kind of model
@pytest.mark.nuts
def test_the_example_that_joins_series(extending):
    names = names_after(extending["join series"])
    assert names["table"].index.tolist() == ["iowa", "bank"]
    assert 0 < names["chance"] < 1


def test_the_example_of_events():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "calendar.md").read_text(), re.S)
    effects = names_after(code)["effects"]
    assert effects.loc["sale", "q0.5"] == pytest.approx(0.4, abs=0.08)  # 28 days' noise gives a standard error of 0.025
    assert effects.loc["launch", ["q0.1", "q0.9"]].tolist() == pytest.approx([0.2, 0.6], abs=0.01)


def test_the_example_of_a_ledger():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "ledgers.md").read_text(), re.S)
    table = names_after(code)["table"]
    assert table.loc[["Sales", "Rent", "Deals", "Insurance"], "form"].tolist() == [
        "smooth",
        "timing",
        "lumpy",
        "scheduled",
    ]
    assert table.loc[["Rent", "Insurance"], "q0.5"].tolist() == pytest.approx([-30_000, -9500], rel=0.05)


def test_the_example_of_related_series():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "together.md").read_text(), re.S)
    names = names_after(code)
    assert names["december"]["q0.5"] == pytest.approx(60 * 18, rel=0.05)
    assert names["north_is_ahead"] > 0.99


@pytest.mark.study  # test_sampling.py samples the same model
@pytest.mark.nuts
def test_the_example_that_extends_the_hierarchical_model():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "models" / "hierarchical.md").read_text(), re.S)
    names = names_after(code, frame=monthly())
    assert names["agreement"].passed is True
    assert names["replicates"]["prior_predictive"]["z"].sizes["series"] == 12


@pytest.mark.study  # test_groups.py makes the same calls on fewer draws
def test_the_example_of_arviz():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "checks.md").read_text(), re.S)
    names = names_after(code)
    assert names["az"].loo(names["idata"]).elpd == pytest.approx(-146.6, abs=0.5)


def test_the_example_of_a_budget(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "budget.md").read_text(), re.S)
    assert names_after(code)["totals"]["target"][:3].tolist() == [760, 500, 260]
    assert "the budget of £760" in (tmp_path / "page.html").read_text()


def test_the_examples_of_a_run():
    text = (DOCS / "runs.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", text, re.S)
    assert names_after(code)["table"]["span"].tolist() == ["year", "quarter"]
    (settings,) = re.findall(r"```toml\n(.*?)```", text, re.S)
    assert sc.RunSpec.from_toml(settings).to_toml() == settings


def examples_in(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.S))


def test_the_example_of_irregular_readings():
    assert names_after(examples_in("models/kalman.md"))["fit"].series.so_far == 109


@pytest.mark.study
@pytest.mark.nuts
def test_the_example_of_an_intervention():
    names = names_after(examples_in("generative.md"))
    assert names["agreement"].passed is True
    ratios = names["after"]["posterior_predictive"]["rest"] / names["fit"].idata["posterior"]["rest"]
    assert float(ratios.median()) == pytest.approx(0.9, abs=0.01)


@pytest.mark.study
@pytest.mark.nuts
def test_the_examples_of_replaced_parts():
    names = names_after(examples_in("replacing.md"))
    assert names["fit"].converged
    assert (names["lift"] > 0).mean() > 0.7  # July 1977 was 13% above the year before
    assert "shape" in names["gamma"].build(names["series"]).named_vars
    assert "slope_shocks" not in names["steady"].build(names["series"]).named_vars


@pytest.mark.study
@pytest.mark.nuts
def test_the_example_of_a_study():
    table = names_after(examples_in("samplers.md"))["table"]
    assert table["sampler"].tolist() == ["nutpie", "pathfinder", "slice_sampler"] * 2
    assert table["worst_error"].notna().all()


def test_the_manual_lists_the_catalogue():
    text = (DOCS / "samplers.md").read_text()
    assert [name for name in sc.checks.targets() if f"`{name}`" not in text] == []


def test_the_manual_lists_every_input_that_follows_y(iowa):
    text = (DOCS / "generative.md").read_text()
    for name, entry in REGISTRY.items():
        model = entry.model()
        series = suited_to(name, iowa)
        old = model.generative_inputs(series)
        if "y_data" in old:
            y = old["y_data"] + 0.3 if name == "scheduled" else 1.3 * old["y_data"]
            new = model.generative_inputs(series_with(model, series, old, y))
            changed = {key for key in old if not np.allclose(old[key], new[key]) and not key.startswith("rough_")}
            assert [
                key for key in changed - {"trend_scale"} if f"`{key}`" not in text
            ] == []  # those only start a sampler


def test_the_example_of_a_plan():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "plans.md").read_text(), re.S)
    names = names_after(code)
    assert 0 < names["weight"].item() < 1
    assert names["when"].iloc[-1] == pytest.approx(names["fit"].chance(1200))
    assert names["what_if"].set_index("scenario").loc["No deal", "difference_low"] == pytest.approx(-250)


def test_the_example_of_cohorts():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "cohorts.md").read_text(), re.S)
    names = names_after(code)
    assert names["july"][0.5] == names["table"].set_index("cohort").loc["2026-07-01", "q0.5"]
    assert 0 < names["summer"] < 1


@pytest.mark.study
@pytest.mark.nuts
def test_the_example_that_extends_the_cohort_model():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "models" / "cohorts.md").read_text(), re.S)
    names = names_after(code)
    with_festival, without = (fit["2026-11"].total()[0.5] for fit in (names["fit"], sc.fit("auto", names["bookings"])))
    assert 1.02 < with_festival / without < 1.12


def test_the_example_of_a_profit_and_loss():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "profit.md").read_text(), re.S)
    names = names_after(code)
    assert names["bridge"]["running"].iloc[-1] == names["table"]["q0.5"].iloc[0]
    # Ingredients are 34% of revenue, and 5% dearer for three quarters of the year.
    assert names["cost_of_ingredients"][0.5] == pytest.approx(0.34 * (1 + 0.05 * 0.77), abs=0.004)
