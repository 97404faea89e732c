import dataclasses
import datetime
import pickle
from pathlib import Path

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.cli import commands
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from tests.companies import KEYS, monthly
from tests.refusals import refused

FIXTURE = Path(__file__).parents[1] / "fixtures" / "settings-1.toml"
FULL = sc.RunSpec(
    "sales.csv",
    by=["Region", "Product"],
    together=True,
    as_of=datetime.date(2026, 6, 30),
    season_start=7,
    cumulative=False,
    priors={"total:North": "5m to 6m, 80% sure"},
    options={"linearise": False},
    method="nuts",
    draws=500,
    target_accept=0.95,
    seed=3,
    target="Budget",
    also=["quarter", "next year"],
    quantiles=[0.05, 0.5, 0.95],
)


def test_a_spec_survives_toml_and_pickling():
    assert sc.RunSpec.from_toml(FULL.to_toml()) == FULL
    assert pickle.loads(pickle.dumps(FULL)) == FULL
    assert sc.RunSpec().to_toml() == "version = 1\n"


def test_the_first_version_of_a_settings_file_opens():
    assert sc.RunSpec.load(FIXTURE) == FULL.but(data=FIXTURE.with_name("sales.csv"))


def test_a_settings_file_moves_with_its_data(iowa_csv, tmp_path):
    (tmp_path / "runs").mkdir()
    sc.RunSpec(iowa_csv, target=6100).save(tmp_path / "runs" / "june.toml")
    moved = tmp_path.rename(tmp_path.with_name(tmp_path.name + "-moved"))
    assert sc.run(sc.RunSpec.load(moved / "runs" / "june.toml")).chance() == pytest.approx(0.12, abs=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda series: sc.RunSpec(series, seasno="year"),
        lambda series: sc.fit("auto", series, seasno="year"),
        lambda series: sc.forecast(series, seasno="year"),
        lambda series: sc.forecast_periods(series, seasno="year"),
        lambda series: sc.backtest(series, seasno="year"),
        lambda _: sc.RunSpec.from_toml('seasno = "year"'),
    ],
)
def test_a_misspelt_option_is_named_with_the_nearest(call, iowa):
    with refused(NoteKind.UNKNOWN_NAME, what="option", name="seasno", nearest="season"):
        call(iowa)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("season = year", NoteKind.BAD_FILE),
        ("version = 2", NoteKind.BAD_FILE),
        ('periods = "yes"', NoteKind.BAD_ARGUMENT),
        ('priors = "total=1 to 2"', NoteKind.BAD_ARGUMENT),
        ('seed = ""', NoteKind.BAD_ARGUMENT),
        ('method = "nuts"\ntarget_accept = "high"', NoteKind.BAD_ARGUMENT),
        ("draws = 500", NoteKind.CONFLICT),
        ('together = "yes"', NoteKind.UNKNOWN_NAME),
    ],
)
def test_bad_settings_are_refused(text, kind):
    with refused(kind):
        sc.RunSpec.from_toml(text)


@pytest.mark.parametrize("options", [{"data": pd.DataFrame({"y": [1, 2]})}, {"model": sc.Additive()}])
def test_what_toml_cannot_hold_is_refused_by_name(options):
    with pytest.raises(sc.InputError) as raised:
        sc.RunSpec(**options).to_toml()
    assert raised.value.note.facts == {"option": next(iter(options))}


def test_the_flags_and_the_readers_options_follow_from_the_spec():
    options = dataclasses.fields(sc.RunSpec)
    assert {each.name for each in dataclasses.fields(ReadOptions)} < {each.name for each in options}
    assert {each.name for each in options if each.metadata} < {
        each.name for each in commands.commands["forecast"].params
    }


def test_a_run_prints_nothing_and_every_route_gives_its_figures(iowa, iowa_csv, run, capsys):
    options = {"priors": {"total": "5900 to 6400"}, "target": 6100, "quantiles": [0.25, 0.75]}
    table = sc.run(sc.RunSpec(iowa, **options)).totals()
    assert capsys.readouterr() == ("", "")

    figures = table[["q0.25", "q0.75", "chance"]].to_numpy()
    for other in (sc.forecast(iowa, **options), sc.fit("auto", iowa, **options).totals()):
        assert other[["q0.25", "q0.75", "chance"]].to_numpy().tolist() == figures.tolist()
    flags = ["--prior", "total=5900 to 6400", "--target", 6100, "--quantiles", "0.25,0.75", "--format", "csv"]
    assert ",".join(map(str, figures[0])) in run("forecast", iowa_csv, *flags)[1]


@pytest.mark.parametrize(
    ("options", "is_pooled"),
    [
        ({}, False),
        ({"together": False}, False),
        ({"together": True}, True),
        ({"together": "auto"}, True),
        ({"model": "hierarchical"}, True),
    ],
)
def test_what_decides_whether_series_are_pooled(options, is_pooled):
    forecast = sc.run(sc.RunSpec(monthly(months=18, regions=2, stores=2), by=KEYS, **options))
    assert ("All" in forecast.names) == is_pooled


def test_one_series_is_not_pooled_unless_that_is_asked_for(iowa):
    assert sc.run(sc.RunSpec(iowa, together="auto")).model.name == "structural"
    with refused(NoteKind.CONFLICT, "by"):
        sc.run(sc.RunSpec(iowa, together=True))


def test_a_lone_series_is_refused_unless_it_is_taken_as_a_panel():
    spec = sc.RunSpec(sc.Series.of([1, 2, 3], period=12), model="holt-winters")
    with pytest.raises(sc.InputError) as raised:
        sc.run(spec)
    assert sc.run(spec.but(as_panel=True)).totals()["status"].tolist() == [str(raised.value)]


def test_the_shell_saves_its_settings_and_flags_override_them(run, iowa_csv, tmp_path):
    settings = tmp_path / "run.toml"
    flags = ["--model", "additive", "--target", 6100, "--prior", "total=5900 to 6400", "--format", "csv"]
    _, first, _ = run("forecast", iowa_csv, *flags, "--save-settings", settings)
    assert run("forecast", "--settings", settings, "--format", "csv")[:2] == (0, first)

    _, changed, _ = run("forecast", "--settings", settings, "--target", 6200, "--format", "csv")
    assert changed != first
    assert changed == run("forecast", iowa_csv, *flags, "--target", 6200)[1]
    assert run("forecast", "--settings", settings, "--output", settings)[0] == 2
    for command in ("read", "backtest"):
        assert run(command, "--settings", settings)[0] == 0
