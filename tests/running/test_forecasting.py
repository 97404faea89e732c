import io
import os
import signal
import subprocess
import sys
import threading
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import seasoncast as sc
from seasoncast.inference.sampling import nuts
from seasoncast.running import jobs
from tests.companies import BOOK_KEYS, books


def catalogue(count, lengths=(30, 31, 18, 36)):
    rng = np.random.default_rng(0)
    kinds = [lambda n: rng.lognormal(5, 0.2, n), lambda n: rng.poisson(3, n) + 1.0, lambda n: rng.normal(1, 2, n)]
    frames = []
    for number in range(count):
        length = lengths[number % len(lengths)]
        values = kinds[number % len(kinds)](length)
        frames.append(pd.DataFrame({"unique_id": number, "ds": np.arange(1, length + 1), "y": values}))
    return pd.concat(frames, ignore_index=True)


def test_a_series_gets_the_same_bits_alone_in_any_order_chunking_or_worker_count(monkeypatch):
    frame = catalogue(60)
    frame.loc[(frame["unique_id"] % 5 == 0) & (frame["ds"] == 4), "y"] = np.nan
    frame.loc[frame["unique_id"] == 8, "y"] = 1.0 * (frame["ds"] % 9 == 0)
    whole = sc.forecast(frame, period=12, target=100)
    assert (set(whole["status"]), set(whole["model"])) == ({"ok"}, {"structural", "lumpy"})
    for key, rows in list(frame.groupby("unique_id"))[:15]:
        fit = sc.fit("auto", sc.read(rows, period=12))
        assert whole.loc[key, ["observed", "q0.1", "q0.5", "q0.9", "chance"]].tolist() == [
            fit.series.so_far,
            *fit.total(),
            fit.chance(100),
        ]
    monkeypatch.setattr(jobs, "CHUNK_SIZE", 2)
    monkeypatch.setattr(jobs, "VECTORISED_JOB_SIZE", 3)
    shuffled = sc.forecast(frame.sample(frac=1, random_state=0), period=12, target=100, workers=1)
    pd.testing.assert_frame_equal(shuffled.sort_values("unique_id", ignore_index=True), whole, check_exact=True)


def test_bad_series_get_their_own_status():
    frame = catalogue(6, (30,)).astype({"y": object})
    frame.loc[35, "y"] = "oops"
    frame.loc[70, "ds"] = 10
    frame.loc[90:119, "y"] = np.nan
    frame.loc[125, "y"] = np.inf
    status = sc.forecast(frame, period=12)["status"]
    for found, expected in zip(
        status, ["ok", "'oops'", "more than once", "No period with a value", "not a number", "ok"], strict=True
    ):
        assert expected in found


@pytest.mark.nuts
def test_nuts_compiles_once_for_a_panel_and_a_backtest(monkeypatch, iowa):
    nuts.sampler_for(sc.LinearBayes(), iowa)
    monkeypatch.setattr(nuts.Sampler, "__init__", None)
    frame = catalogue(4).assign(y=lambda rows: rows["y"].abs().round() + 1)
    assert set(sc.forecast(frame, "linear-bayes", "nuts", period=12, seed=1)["status"]) == {"ok"}
    assert sc.backtest(iowa, "linear-bayes", "nuts", cuts=3, seed=1).table["refused"].sum() == 0


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as opened,
    ):
        yield opened


def test_a_dask_frame_and_a_parquet_folder_give_the_same(client, tmp_path, run):
    frame = catalogue(40)
    local = sc.forecast(frame, period=12)
    scattered = dd.from_pandas(frame.sample(frac=1, random_state=0).reset_index(drop=True), 3)
    pd.testing.assert_frame_equal(sc.forecast(scattered, period=12, client=client), local, check_exact=True)
    scattered.to_parquet(tmp_path / "rows", write_index=False)
    status, out, _ = run(
        "forecast", tmp_path / "rows", "--period", 12, "--scheduler", client.scheduler.address, "--format", "csv"
    )
    assert status == 0
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["q0.5"], local["q0.5"])


def test_names_meet_and_can_be_picked_across_partitions(client):
    frame = catalogue(12).assign(unique_id=lambda rows: "shop " + rows["unique_id"].astype(str))
    spaced = frame.assign(unique_id=frame["unique_id"] + np.resize(["", " ", "\xa0"], len(frame)))
    local = sc.forecast(frame, period=12).sort_values("unique_id", ignore_index=True)
    scattered = dd.from_pandas(spaced, 3)
    assert sc.forecast(scattered, period=12, client=client)["observed"].tolist() == local["observed"].tolist()
    picked = sc.forecast(scattered, period=12, client=client, only=local["unique_id"][3])
    assert picked["observed"].tolist() == [local["observed"][3]]


@pytest.mark.study
def test_budgets_other_totals_and_periods_are_the_same_from_a_dask_frame(client):
    frame = books().sort_values(BOOK_KEYS, kind="stable", ignore_index=True)
    scattered = dd.from_pandas(frame, 3)
    asked = {"by": BOOK_KEYS, "target": "Budget", "also": "next"}
    for function, more in ((sc.forecast, {"since": "2025-Q1"}), (sc.forecast_periods, {})):
        pd.testing.assert_frame_equal(
            function(scattered, client=client, **asked, **more), function(frame, **asked, **more)
        )


@pytest.mark.study  # each worker compiles for itself
@pytest.mark.nuts
def test_nuts_and_calibration_on_a_cluster_match_one_process(client, iowa):
    frame = catalogue(8).assign(y=lambda rows: rows["y"].abs().round() + 1)
    here, there = (sc.forecast(frame, "thinning", "nuts", period=12, seed=1, client=each) for each in (None, client))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    here, there = (sc.checks.calibrate("thinning", iowa, 20, seed=1, client=each).details for each in (None, client))
    pd.testing.assert_frame_equal(here, there)
    assert set(client.run(lambda: len(sys.modules["seasoncast.inference.sampling.nuts"]._compiled)).values()) == {1}


@pytest.mark.study
def test_killing_a_worker_loses_no_series(client):
    frame = catalogue(600).assign(y=lambda rows: rows["y"].abs() + 1)
    killed = []
    victim, pid = next(iter(client.run(os.getpid).items()))

    def kill_when_busy():
        for _ in range(2000):
            if client.processing()[victim]:
                os.kill(pid, signal.SIGKILL)
                return killed.append(pid)
            time.sleep(0.005)
        return None

    (killer := threading.Thread(target=kill_when_busy)).start()
    result = sc.forecast(frame, "additive", period=12, client=client)
    killer.join()
    assert killed
    pd.testing.assert_frame_equal(result, sc.forecast(frame, "additive", period=12))


@pytest.mark.study
def test_ctrl_c_stops_cleanly_and_leaves_no_output(write, tmp_path):
    path = write(catalogue(1500, (30,)).assign(y=lambda rows: rows["y"].abs() + 1).to_csv(index=False))
    command = [
        sys.executable,
        "-m",
        "seasoncast",
        "forecast",
        path,
        "--period",
        "12",
        "--model",
        "box-cox",
        "--output",
        tmp_path / "out.csv",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        assert process.stderr.readline().startswith("Forecasting: ")
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read().strip(), process.wait()) == ("Stopped.", 130)
    assert [each.name for each in tmp_path.iterdir()] == ["data.csv"]
