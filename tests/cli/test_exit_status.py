"""Each exit status follows from how the work ended, never from the words that say so."""

import pytest

from seasoncast.inference import diagnostics
from seasoncast.validation import printed

LINEAR_BAYES_BY_NUTS = ("--model", "linear-bayes", "--method", "nuts")


@pytest.fixture
def misleading_rows(iowa_rows):
    """Rows that cannot be read, for a cell that reads like a sampler's failure."""
    rows = iowa_rows.astype({"sales": object})
    rows.loc[3, "sales"] = "NUTS did not converge"
    return rows


@pytest.fixture
def nuts_never_converges(monkeypatch):
    monkeypatch.setattr(diagnostics, "MIN_ESS", 10**9)


def test_a_panel_with_any_forecast_exits_0(run, write_panel, iowa_rows, misleading_rows):
    panel = write_panel({"sound": iowa_rows, "unreadable": misleading_rows})
    status, out, _ = run("forecast", panel, "--by", "shop")
    assert "1 of 2 series have a forecast" in " ".join(out.split())
    assert "NUTS did not converge" in out
    assert status == 0


def test_a_panel_with_no_forecast_exits_2(run, write_panel, iowa_rows, misleading_rows):
    panel = write_panel({"too short": iowa_rows[:5], "unreadable": misleading_rows})
    status, out, _ = run("forecast", panel, "--by", "shop", "--model", "power-law")
    assert "0 of 2 series have a forecast" in " ".join(out.split())
    assert "NUTS did not converge" in out
    assert status == 2


@pytest.mark.nuts
def test_a_series_that_does_not_converge_exits_1(run, nuts_never_converges, tmp_path):
    status, _, _ = run("forecast", *LINEAR_BAYES_BY_NUTS, "--report", tmp_path / "page.html")
    assert "has no forecast that can be trusted" in (tmp_path / "page.html").read_text()
    assert status == 1


@pytest.mark.nuts
def test_a_panel_that_does_not_converge_exits_1(run, write_panel, iowa_rows, misleading_rows, nuts_never_converges):
    panel = write_panel({"sound": iowa_rows, "unreadable": misleading_rows})
    status, _, _ = run("forecast", panel, "--by", "shop", *LINEAR_BAYES_BY_NUTS)
    assert status == 1


def test_a_check_that_fails_exits_1(run, monkeypatch):
    monkeypatch.setattr(printed, "IOWA", printed.IOWA._replace(mse=1))
    status, out, _ = run("validate")
    assert "DIFFERS" in out
    assert status == 1


def test_a_backtest_exits_0_though_a_baseline_wins(run, write):
    rows = [f"{period},{value}" for period, value in enumerate([10, 30, 20, 30], start=1)]
    series = write("\n".join(["ds,y", *rows]))
    status, out, _ = run("backtest", series, "--period", 2, "--model", "thinning")
    assert "seasonal-naive, by 0.0%" in " ".join(out.split())
    assert status == 0
