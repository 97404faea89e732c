from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from pymc_extras.prior import Prior

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from seasoncast.notes import NoteKind
from seasoncast.results.storage import NEWEST_FORMAT
from tests.fits import assert_nuts_matches, mostly_studies, round_trip
from tests.ledgers import deals, suited_to
from tests.refusals import refused

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1.nc"
FIXTURE_TOTAL = [5686, 5941, 6193]
FORMAT_1_DAILY_TOTAL = [3173, 3188, 3204]
FORMAT_2_TOTAL = [5866, 5984, 6146]
FORMAT_3_TOTAL = [2729, 2763, 2802]
FORMAT_4_TOTAL = [63555, 64585, 65842]
FORMAT_5_TOTAL = [17819, 18031, 18190]


@pytest.mark.parametrize("name", mostly_studies(REGISTRY, "structural", "thinning", "box-cox", "rolling"))
def test_an_exact_fit_round_trips(name, iowa):
    again = round_trip(sc.fit(name, suited_to(name, iowa), seed=1))
    assert again.plot().axes[0].has_data()


# Each model's own tests save a sampled fit of it too. This compiles them all again, with their default settings.
@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("name", REGISTRY)
def test_a_sampled_fit_round_trips_and_can_still_be_compared(name, iowa):
    # On a smooth series, lumpy's walk is held so tightly that NUTS diverges now and then.
    assert_nuts_matches(name, sc.Series.of(deals(), 12) if name == "lumpy" else suited_to(name, iowa))


def test_notes_keep_their_kinds(iowa):
    again = round_trip(sc.fit("auto", iowa))
    assert [note.kind for note in again.notes] == [sc.NoteKind.MODEL_CHOSEN]
    assert [note.kind for note in again.series.notes] == [sc.NoteKind.SOURCE]


def test_priors_options_and_calendars_are_kept(tmp_path):
    days = pd.bdate_range("2024-01-01", "2024-05-15")
    series = sc.read(
        pd.Series(np.random.default_rng(0).normal(50, 2, len(days)), days, name="naïve <b>"), season="month"
    )
    fit = sc.fit(
        sc.Additive(degree=2, priors={"sigma": Prior("Gamma", mu=2, sigma=1), "total": "1100 to 1200"}),
        series,
        horizon=30,
    )
    fit.save(tmp_path / "fit.nc")
    again = sc.load(tmp_path / "fit.nc")
    assert (again.model, again.series.calendar, again.series.name) == (fit.model, series.calendar, "naïve <b>")
    pd.testing.assert_frame_equal(again.periods(), fit.periods())


def test_a_file_of_format_1_opens():
    fit = sc.load(FIXTURE)
    assert (fit.model.name, fit.series.season, fit.series.so_far) == ("structural", "1978", 2771)
    assert fit.total().round().tolist() == FIXTURE_TOTAL
    assert fit.idata["predictions"]["future"].shape == (4, 1000, 6)


def test_a_file_of_format_1_still_gets_every_arviz_group():
    idata = sc.to_arviz(sc.load(FIXTURE), prior_draws=10)
    assert {"prior", "posterior_predictive", "log_likelihood", "log_prior"} <= set(idata.children)


def test_a_file_of_format_2_opens():
    """It holds one series of a joint model, with a shared prior and a nested one."""
    fit = sc.load(FIXTURE.with_name("format-2.nc"))
    assert (fit.model.name, fit.method, fit.series.so_far) == ("additive", "nuts", 2771)
    assert str(fit.model.priors["sigma"]) == "shared (sigma)"
    assert fit.model.priors["seasonal"].parameters["sigma"].dims == ("contrast",)
    assert fit.notes[0].kind == sc.NoteKind.JOINT_MODEL
    assert fit.total().round().tolist() == FORMAT_2_TOTAL
    assert fit.idata["constant_data"]["so_far"] == 2771


def test_a_daily_fit_of_format_1_answers_from_its_draws_and_is_checked_by_todays_model():
    fit = round_trip(sc.load(FIXTURE.with_name("format-1-daily.nc")))
    assert fit.total().round().tolist() == FORMAT_1_DAILY_TOTAL
    assert sc.NoteKind.EARLIER_MODEL in [note.kind for note in fit.notes]
    today = sc.fit("structural", fit.series, seed=fit.seed)
    pd.testing.assert_frame_equal(fit.components(), today.components())
    assert fit.update(100).total().tolist() == today.update(100).total().tolist()
    assert fit.plot().axes[0].has_data()


def test_a_file_of_format_3_opens_with_the_holidays_that_it_was_fitted_with(monkeypatch):
    """It holds days with holidays, an event that has a prior, a closure and a driver."""
    monkeypatch.setattr("seasoncast.data.public_holidays._of_year", lambda place, year: ())
    fit = sc.load(FIXTURE.with_name("format-3.nc"))
    assert fit.total().round().tolist() == FORMAT_3_TOTAL
    assert {"sale", "price", "Memorial Day"} <= set(fit.effects().index)
    assert fit.periods().loc["2024-05-31"].tolist() == [0, 0, 0]


def test_a_file_of_format_4_opens_with_its_parts():
    """It holds three stores' days, with holidays, an event that has a prior, and one store's closure."""
    fit = sc.load(FIXTURE.with_name("format-4.nc"))
    assert list(fit) == ["All", "S0", "S1", "S2"]
    assert fit["All"].total().round().tolist() == FORMAT_4_TOTAL
    assert {"sale", "Memorial Day"} <= set(fit["S1"].effects().index)
    assert fit["S1"].periods().loc["2025-05-28"].tolist() == [0, 0, 0]
    assert list(fit.model.priors) == ["event:sale"]


def test_damaged_and_newer_files_get_clear_errors(write):
    whole = FIXTURE.read_bytes()
    middle = len(whole) // 2
    for content in (b"", b"month,sales", whole[:middle], whole[:middle] + bytes(4000) + whole[middle + 4000 :]):
        with refused(NoteKind.BAD_FILE, fault="damaged"):
            sc.load(write(content, "bad.nc"))
    with h5netcdf.File(path := write(whole, "new.nc"), "a") as file:
        file.attrs["seasoncast_format"] = NEWEST_FORMAT + 1
    with refused(NoteKind.BAD_FILE, fault="newer"):
        sc.load(path)


def test_an_interrupted_save_leaves_the_old_file(iowa, write, monkeypatch):
    def interrupted(path, content):
        path.write_text("half")
        raise KeyboardInterrupt

    path = write("old", "fit.nc")
    monkeypatch.setattr("pathlib.Path.write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sc.fit("auto", iowa).save(path)
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [("fit.nc", "old")]


def test_format_5_opens_with_each_series_and_its_joint_draws():
    fits = sc.load(FIXTURE.with_name("format-5.nc"))
    assert list(fits) == ["north", "south"]
    assert fits.total().round().tolist() == FORMAT_5_TOTAL
