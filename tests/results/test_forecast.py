"""Every public member of a forecast, on every kind of forecast."""

import inspect
import pickle
import warnings
from dataclasses import replace
from functools import cache

import matplotlib.figure
import numpy as np
import openpyxl
import pandas as pd
import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.results import one_series
from tests.companies import KEYS, monthly
from tests.refusals import refused

LEVELS = [0.2, 0.5, 0.8]
NAMES = ["q0.2", "q0.5", "q0.8"]
METHODS = ["exact", "nuts"]
KINDS = ["single", "part", "sum", "panel", "joint", "apart"]
# These share one pooled graph, which takes over a minute to compile.
OF_A_PANEL = ["part", "sum", "panel"]


def marks_of(kind, method):
    if method == "exact":
        return []
    return [pytest.mark.nuts, pytest.mark.study] if kind in OF_A_PANEL else [pytest.mark.nuts]


# A joint PyMC model has no exact posterior. Its exact counterpart is the same series, fitted apart.
CASES = [
    pytest.param(kind, method, marks=marks_of(kind, method))
    for kind in KINDS
    for method in METHODS
    if (kind, method) not in [("joint", "exact"), ("apart", "nuts")]
]


def frame():
    return monthly(months=21, regions=2, stores=2)


def stores():
    return {name: sc.read(rows[["ds", "y"]]) for name, rows in list(frame().groupby("store"))[:2]}


@cache
def fitted(kind, method):
    sampling = {"method": method, "seed": 1}
    match kind:
        case "single":
            return sc.fit("linear-bayes", next(iter(stores().values())), **sampling)
        case "panel":
            return sc.fit("auto", frame(), by=KEYS, **sampling)
        case "part":
            return fitted("panel", method)["R0 / S00"]
        case "sum":
            return fitted("panel", method)["R0"] - 0.5 * fitted("panel", method)["R1"]
        case "apart":
            return sc.fit("linear-bayes", frame(), by="store", together=False, **sampling)
    with pm.Model() as joint:
        for name, series in stores().items():
            sc.LinearBayes().build(series, name=name)
    return sc.fit(joint, **sampling)


def has_a_whole(kind):
    return kind != "apart"


def of_the_total(forecast, kind):
    """The members about one total, held against the forecast's own labelled draws."""
    if not has_a_whole(kind):
        with refused(NoteKind.NOT_AVAILABLE, "together"):
            forecast.total()
        forecast = forecast[forecast.names[0]]
    low, median, high = forecast.total(LEVELS)
    totals = forecast.series.so_far + forecast.paths().sum(["series", "period"]).to_numpy()
    # The share of draws below a quantile has at most this standard error, beside an exact total that is not a sample.
    error = np.sqrt(0.25 / len(totals))
    assert [(totals <= each).mean() for each in (low, median, high)] == pytest.approx(LEVELS, abs=4 * error)
    assert forecast.cdf([low, high]) == pytest.approx([0.2, 0.8], abs=1e-3)
    assert forecast.chance(high) == pytest.approx(0.2, abs=1e-3)

    # Each way of asking for the rest of the season gets the same answer.
    periods = forecast.paths()["period"].to_numpy()
    rest = forecast.interval(periods[0], periods[-1], LEVELS)
    assert forecast.series.so_far + rest.to_numpy() == pytest.approx([low, median, high], rel=1e-12)
    renamed = forecast.named("Ours")
    row = renamed.totals(LEVELS, target=high, also="quarter").set_index("span")
    assert row["unique_id"].tolist() == ["Ours", "Ours"]
    assert row.loc["year", [*NAMES, "chance"]].tolist() == pytest.approx([low, median, high, forecast.chance(high)])
    assert row.loc["quarter", NAMES].tolist() == pytest.approx(rest.tolist(), rel=1e-12)
    assert list(forecast.effects(LEVELS)) == ["kind", "per", *NAMES]
    return {"total": [low, median, high], "first": forecast.interval(periods[0], periods[0]).tolist()}


def of_the_rows(forecast, kind):
    """The tables and the draws, which have the same shape for all, and agree with each row taken by itself."""
    totals = forecast.totals(LEVELS)
    periods = forecast.periods(LEVELS)
    assert totals["unique_id"].tolist() == periods["unique_id"].unique().tolist() == forecast.names.tolist()
    assert list(totals)[:9] == ["unique_id", "season", "observed", *NAMES, "model", "method", "status"]
    assert list(periods)[:9] == ["unique_id", "season", "period", "start", "end", "observed", *NAMES]
    assert set(totals["status"]) == {"ok"}

    name = forecast.names[-1]
    assert forecast[name].total(LEVELS).tolist() == pytest.approx(totals[NAMES].iloc[-1].tolist(), rel=1e-12)
    assert forecast[name].periods(LEVELS)[NAMES].to_numpy() == pytest.approx(periods[NAMES].to_numpy()[-3:], rel=1e-12)
    with refused(NoteKind.UNKNOWN_NAME):
        forecast["nobody"]

    # The first row may be a sum, whose quantiles are those of the summed draws, and not the sums of its parts'.
    first = forecast[forecast.names[0]].paths().sum("series").to_numpy()
    below = (first[..., None] <= periods[NAMES].to_numpy()[:3]).mean(axis=0)
    assert below == pytest.approx(np.tile(LEVELS, (3, 1)), abs=4 * np.sqrt(0.25 / len(first)))

    paths = forecast.paths()
    assert paths.dims == ("draw", "series", "period")
    assert paths["period"].to_numpy().tolist() == periods["period"].unique().tolist()
    assert name in paths["series"]
    assert {"posterior", "predictions"} <= set(forecast.idata.children)
    assert forecast.tables.series_count == len(forecast.names)
    assert forecast.question.names == ["q0.1", "q0.5", "q0.9"]
    return {"totals": totals.drop(columns="cautions"), "periods": periods, "paths": paths.median("draw").to_pandas()}


def of_sums(forecast, kind):
    first, last = forecast.names[[0, -1]]
    if not has_a_whole(kind):
        with refused(NoteKind.NOT_AVAILABLE, "together"):
            forecast.difference(first, last)
        return {}
    assert forecast.sum().total().tolist() == pytest.approx(forecast.total().tolist(), rel=1e-12)
    gap = forecast.difference(first, last)
    assert gap.series.so_far == pytest.approx(forecast[first].series.so_far - forecast[last].series.so_far)
    doubled = 2 * forecast.sum() + -forecast.sum()
    assert doubled.series.so_far == pytest.approx(forecast.series.so_far)
    return {"gap": gap.total().tolist()}


def of_what_if(forecast, kind):
    table = forecast.scenarios({"half": "-50%"})
    base, half = (table[table["scenario"] == name].set_index("unique_id") for name in ("base", "half"))
    assert (half["q0.5"] - half["observed"]).tolist() == pytest.approx(
        ((base["q0.5"] - base["observed"]) / 2).tolist(), rel=0.03
    )
    one = forecast[forecast.names[-1]]
    amount = one.total(0.3).item()
    assert one.reach(amount).iloc[-1] == pytest.approx(one.chance(amount))
    if kind != "panel":
        with refused(NoteKind.NOT_AVAILABLE):
            forecast.bridge()
    if has_a_whole(kind):
        assert forecast.ratio(2 * forecast.sum(), forecast.sum()).tolist() == pytest.approx([2, 2, 2])
    return {"what if": table[["q0.5", "difference"]]}


def of_the_model(forecast, kind):
    """Only some models have these. Any other says so, and gives no wrong answer."""
    assert forecast.sharing().empty == (kind in ("single", "joint", "apart"))
    assert bool(forecast.classical) == (kind == "single")
    assert forecast.converged
    assert (forecast.diagnostics is None) == (forecast.method == "exact")
    assert all(isinstance(each, sc.Note) for each in (*forecast.notes, *forecast.cautions))

    lacking = [forecast.components, forecast.day_components, lambda: forecast.density(1.0)]
    if kind == "single":
        assert len(forecast.errors()) == 9
    else:
        lacking.append(forecast.errors)
    if (kind, forecast.method) == ("single", "exact"):
        assert forecast.update(100).series.so_far == pytest.approx(forecast.series.so_far + 100)
    else:
        lacking.append(lambda: forecast.update(100))
    for method in lacking:
        with pytest.raises(sc.InputError):
            method()
    return {"sharing": forecast.sharing()}


def of_showing(forecast, kind):
    assert isinstance(forecast.plot(), matplotlib.figure.Figure)
    median = f"{forecast.totals()['q0.5'].iloc[0]:,.0f}"
    assert median in forecast.summary()
    assert median in forecast._repr_html_()
    assert repr(forecast) == forecast.summary()
    return {}


CHECKS = [of_the_total, of_the_rows, of_sums, of_what_if, of_the_model, of_showing]


@pytest.mark.parametrize(("kind", "method"), CASES)
def test_every_member_on_every_kind_before_and_after_saving(kind, method, tmp_path):
    view = fitted(kind, method)
    view.save(tmp_path / "fit.nc")
    loaded = sc.load(tmp_path / "fit.nc")
    assert type(loaded) is type(view)

    before, after = (
        {name: found for check in CHECKS for name, found in check(getattr(each, "forecast", each), kind).items()}
        for each in (view, loaded)
    )
    for name, figures in before.items():
        pd.testing.assert_frame_equal(pd.DataFrame(after[name]), pd.DataFrame(figures), check_dtype=False, obj=name)


def test_those_checks_use_every_public_member():
    used = "".join(map(inspect.getsource, [*CHECKS, test_every_member_on_every_kind_before_and_after_saving]))
    assert [name for name in dir(sc.Forecast) if not name.startswith("_") and f".{name}" not in used] == []


@pytest.mark.parametrize(
    ("kind", "method"), [case for case in CASES if case.values[1] == "exact" or "joint" in case.values]
)
def test_the_page_the_workbook_and_arviz_take_every_kind(kind, method, tmp_path, monkeypatch):
    monkeypatch.setattr(one_series, "EXACT_DRAWS_SHAPE", (4, 50))  # ArviZ's groups are worked out draw by draw
    forecast = fitted.__wrapped__(kind, method) if method == "exact" else fitted(kind, method)
    sc.write_report(forecast, tmp_path / "page.html", target="last year")
    assert str(forecast.names[-1]) in (tmp_path / "page.html").read_text("utf-8")

    sc.write_workbook(forecast, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert (book["Totals"].max_row, book["Periods"].max_row) == (1 + len(forecast.names), 1 + 3 * len(forecast.names))

    with warnings.catch_warnings(action="ignore"):
        idata = sc.to_arviz(forecast, terms="one-step", prior_draws=0)
    expected = {"single": ["y"], "joint": ["S00::y", "S01::y"], "apart": [f"{name}::y" for name in forecast.names]}
    assert list(idata["log_likelihood"].data_vars) == expected.get(kind, ["z"])


@pytest.mark.study
@pytest.mark.nuts
def test_the_sampled_panel_agrees_with_the_fast_one_and_a_shift_would_show():
    exact, sampled = (fitted("panel", method) for method in METHODS)
    assert sc.compare(exact, sampled).passed

    shifted = sampled.idata.copy(deep=True)
    totals = shifted["predictions"]["sum_total"]
    shifted["predictions"]["sum_total"] = totals + 0.3 * totals.std(["chain", "draw"])
    assert not sc.compare(exact, replace(sampled, idata=shifted)).passed


@pytest.mark.nuts
@pytest.mark.parametrize("kind", ["single", pytest.param("panel", marks=pytest.mark.study)])
def test_a_total_beyond_a_samplers_draws_is_refused_with_the_horizon_that_reaches_it(kind):
    with refused(NoteKind.BEYOND_HORIZON) as raised:
        fitted(kind, "nuts").totals(also="next year")
    assert raised.value.note.options == {"horizon": [15]}


def test_a_panel_can_be_pickled():
    panel = fitted("panel", "exact")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(panel)).totals(), panel.totals())


def test_the_released_views_keep_their_shapes():
    fit = fitted("single", "exact")
    assert isinstance(fit, sc.Fit | sc.Forecast)
    assert fit.periods().equals(fit.forecast.periods().set_index("period")[["q0.1", "q0.5", "q0.9"]])
    assert np.array_equal(fit.paths(), fit.forecast.paths()[:, 0])
    assert fit.answer(target=fit.total(0.9).iloc[0]).target.chance == pytest.approx(0.1)

    panel = fitted("panel", "exact")
    assert list(panel) == panel.names.tolist()
    assert panel.get("nobody") is None
    part = panel["R0"]
    assert isinstance(part, sc.PartFit)
    assert part.model is panel.model
    assert list(part.totals()) == [*fit.totals(), "expected"]
    assert part.expected == pytest.approx(panel["R0 / S00"].expected + panel["R0 / S01"].expected)


def test_series_that_were_fitted_apart_do_not_move_together():
    totals = fitted("apart", "exact").paths().sum("period").to_numpy()
    correlations = np.corrcoef(totals.T)[np.triu_indices(totals.shape[1], 1)]
    assert np.abs(correlations).max() < 4 / np.sqrt(len(totals))


def test_the_paths_of_a_sum_with_a_late_part_add_up_to_its_total():
    rows = frame()
    late = rows[(rows["store"] != "S00") | (rows["ds"] < rows["ds"].max())]
    whole = sc.fit("auto", late, by=KEYS)["All"]
    assert len(whole.periods()) == 4
    totals = whole.series.so_far + whole.paths().sum(axis=1)
    assert totals == pytest.approx(whole.idata["predictions"]["total"].to_numpy().ravel())


def test_a_table_of_related_series_keeps_no_draws_and_has_the_same_figures():
    forecast = sc.run(sc.RunSpec(frame(), by=KEYS, together=True))
    table = forecast.totals()
    assert "idata" not in vars(forecast.predictive.shared)
    pd.testing.assert_frame_equal(table, fitted("panel", "exact").totals())
