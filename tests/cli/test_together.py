import io
import json

import pandas as pd
import pytest

import seasoncast as sc
from tests.companies import KEYS, daily, monthly

BY = ["--by", "region", "--by", "store"]


@pytest.fixture
def company(write):
    return write(monthly().to_csv(index=False))


def test_a_repeated_by_keeps_every_key(run, company):
    status, out, _ = run("forecast", company, *BY, "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert table[KEYS].equals(monthly()[KEYS].drop_duplicates(ignore_index=True))


def test_the_table_and_the_saved_fit_have_the_same_figures(run, company, tmp_path):
    _, plain, _ = run("forecast", company, *BY, "--together", "--format", "json")
    status, _, _ = run("forecast", company, *BY, "--together", "--save", tmp_path / "fit.nc")
    table = pd.DataFrame(json.loads(plain)["series"])
    assert status == 0
    assert table["q0.5"].tolist() == pytest.approx(sc.load(tmp_path / "fit.nc").totals()["q0.5"].tolist())


def test_the_text_gives_the_date_and_says_once_that_medians_do_not_add(run, company):
    _, out, _ = run("forecast", company, *BY, "--together", "--horizon", 8)
    assert "As of      2025-06" in out
    assert out.count("do not add up") == 1
    assert "2026-02" in out


def test_a_belief_is_typed_as_it_is_said(run, company):
    def expected(*flags):
        _, out, _ = run("forecast", company, *BY, "--together", "--format", "csv", *flags)
        return pd.read_csv(io.StringIO(out), index_col="unique_id")["expected"]

    assert (expected("--prior", "total:R0=43.5 to 44.5 thousand") > expected()).all()


def test_a_backtest_has_a_row_for_each_level(run, write):
    status, out, _ = run("backtest", write(monthly(regions=2, stores=2).to_csv(index=False)), *BY, "--together")
    assert status == 0
    assert [line.split("  ")[0] for line in out.splitlines() if "  hierarchical" in line] == [
        "All",
        "region",
        "region / store",
    ]


def test_one_series_cannot_be_fitted_together(run, iowa_csv):
    status, _, err = run("forecast", iowa_csv, "--together")
    assert status == 2
    assert "--by" in err


@pytest.mark.study
@pytest.mark.nuts
def test_check_passes_on_twelve_monthly_series_and_on_five_daily(run, company, write):
    days = [write(daily().to_csv(index=False), "days.csv"), "--by", "store", "--season", "month", "--holidays", "US"]
    for arguments in ([company, *BY], days):
        status, out, _ = run("forecast", *arguments, "--together", "--check", "--seed", 0)
        assert status == 0
        assert "PASSED" in out
