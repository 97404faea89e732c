"""Related series whose values stay on a cluster's workers give what they give in one process."""

import pickle

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.data.by_series import ClusterTable
from seasoncast.models.structural.pooling.exact import solving
from seasoncast.reading.on_cluster import read_partition
from seasoncast.running import dask_frames
from tests.companies import KEYS, daily, monthly

dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.xdist_group("together_on_dask")
ASKED = {"by": KEYS, "together": True}


@pytest.fixture(scope="module")
def client():
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as opened:
        yield opened


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(dask_frames, "MOST_ROWS_GATHERED", 0)
    monkeypatch.setattr(dask_frames, "ROWS_A_PARTITION", 400)
    monkeypatch.setattr(solving, "JOB_SIZE", 4)


@pytest.fixture
def never_gathered(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("All the values were brought to one process.")

    monkeypatch.setattr(ClusterTable, "__array__", refuse)
    monkeypatch.setattr("seasoncast.running.reading.gathered", refuse)


def untidy():
    """Stores that are late, have ended, are new, lack a month and sell rarely; and a total that is not called one."""
    frame = monthly(regions=8, stores=4)
    month = frame.groupby(KEYS).cumcount()
    store = frame["store"]
    frame.loc[store == "S50", "y"] = np.random.default_rng(0).poisson(0.4, 30) * 90.0
    lacks = {"S00": month == 29, "S11": month > 20, "S22": month < 22, "S33": month == 25}
    frame = frame[~np.any([(store == name) & months for name, months in lacks.items()], axis=0)]
    region = frame[frame["region"] == "R7"].groupby(["region", "ds"], as_index=False)["y"].sum()
    return pd.concat([frame, region.assign(store="Head office")]).sort_values("ds", kind="stable", ignore_index=True)


def both_ways(frame, client, **asked):
    specs = [sc.RunSpec(frame, **asked), sc.RunSpec(dd.from_pandas(frame, 3), client=client, **asked)]
    return [sc.run(spec.but(as_panel=True)).tables for spec in specs]


def assert_alike(local, on_cluster):
    pd.testing.assert_frame_equal(on_cluster.totals_frame(), local.totals_frame(), rtol=1e-9)
    assert list(map(str, on_cluster.notes)) == list(map(str, local.notes))


@pytest.mark.parametrize("asked", [{"target": "last year"}, {"missing": "zero", "as_of": "2025-04-30"}], ids=str)
def test_an_untidy_panel_is_forecast_where_it_lies(client, never_gathered, asked):
    local, on_cluster = both_ways(untidy(), client, **ASKED, **asked)
    assert_alike(local, on_cluster)
    assert "Head office" not in set(on_cluster.totals_frame()["store"])


def test_days_with_holidays_are_too(client, never_gathered, monkeypatch):
    monkeypatch.setattr(solving, "JOB_SIZE_BY_WEEK", 1)
    frame = daily()
    monkeypatch.setattr(dask_frames, "ROWS_A_PARTITION", len(frame) // 2)
    assert_alike(*both_ways(frame, client, by="store", together=True, season="month", holidays="US"))


def test_what_needs_every_value_fetches_them(client):
    local, on_cluster = both_ways(monthly(), client, **ASKED, periods=True, since="last month")
    assert_alike(local, on_cluster)
    pd.testing.assert_frame_equal(on_cluster.periods_frame(), local.periods_frame(), rtol=1e-9)


@pytest.mark.parametrize("asked", [{"target": "budget"}, {"every": "quarter"}, {"costs": {"region": "R1"}}], ids=str)
def test_rows_that_cannot_be_read_by_partition_are_gathered(client, asked):
    assert_alike(*both_ways(monthly().assign(budget=900.0), client, **ASKED, value="y", **asked))


def test_a_fault_in_a_partition_is_refused_by_name(client):
    frame = monthly()
    twice = pd.concat([frame, frame[:1].assign(y=1.0)], ignore_index=True)
    with pytest.raises(sc.InputError, match="2023-01 appears more than once"):
        sc.forecast(dd.from_pandas(twice, 3), client=client, **ASKED)


def test_what_comes_back_from_a_partition_does_not_grow_with_its_history():
    frame = monthly(regions=8, stores=40)
    late = frame[frame["ds"] >= frame["ds"].unique()[15]]
    long, short = (len(pickle.dumps(read_partition(ASKED, rows).outline)) for rows in (frame, late))
    assert long < 1.1 * short
