"""Parquet files and folders, and the types and indexes of frames."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data import read_panel
from seasoncast.reading.cells import limits
from seasoncast.running.dask_frames import dask_frame
from tests.refusals import noted, refused

MONTHS = pd.date_range("2023-01-01", periods=18, freq="MS")
ROWS = pd.DataFrame({"ds": MONTHS, "y": np.arange(18) % 5 + 10})
SO_FAR = ROWS["y"][12:].sum()


@pytest.mark.parametrize("kind", [pa.date32(), pa.date64(), pa.timestamp("s", "Europe/Paris")])
def test_arrows_dates(kind, tmp_path):
    frame = ROWS.assign(ds=pd.array(pa.array(MONTHS).cast(kind), pd.ArrowDtype(kind)))
    frame.to_parquet(tmp_path / "a.parquet")
    assert sc.read(frame).so_far == sc.read(tmp_path / "a.parquet").so_far == SO_FAR


@pytest.mark.parametrize("cell", [["a", "b"], {"a": 1}, [], [{"a": [1]}]])
def test_a_nested_column_that_is_not_used(cell, tmp_path):
    frame = ROWS.rename(columns={"ds": "Month", "y": "Sales"}).assign(tags=[None, *[cell] * 17])
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet", pd.read_parquet(tmp_path / "a.parquet", dtype_backend="pyarrow")):
        assert sc.audit(source).series["observed"].tolist() == [SO_FAR]


def folder(path, parts):
    for name, frame in parts.items():
        (path / name).parent.mkdir(exist_ok=True)
        frame.to_parquet(path / name, index=False)
    return path


@pytest.mark.parametrize(("names", "ids"), [(["007", "7"], ["007", "7"]), (["0", "12"], [0, 12])])
def test_partitions_keep_their_zeros(names, ids, tmp_path):
    path = folder(tmp_path, {f"shop={name}/0.parquet": ROWS for name in names})
    assert list(read_panel(path, by="shop").ids) == ids
    on_a_cluster = dask_frame(sc.RunSpec(path, client="an address"))
    assert sorted(on_a_cluster.compute(scheduler="sync")["shop"].unique()) == ids


def test_files_may_differ_in_their_types_and_columns(tmp_path):
    path = folder(tmp_path, {"0.parquet": ROWS[:12], "1.parquet": ROWS[12:].assign(y=ROWS["y"] + 0.5, memo="x")})
    series = sc.read(path)
    assert series.so_far == SO_FAR + 3
    assert noted(series.notes, NoteKind.SUSPECT, names=["memo"])
    assert dask_frame(sc.RunSpec(path, client="an address")).compute(scheduler="sync")["y"].sum() == ROWS["y"].sum() + 3


def test_files_whose_types_cannot_agree_are_refused(tmp_path):
    with refused(NoteKind.BAD_FILE):
        sc.read(folder(tmp_path, {"0.parquet": ROWS[:12], "1.parquet": ROWS[12:].assign(y="many")}))


def test_long_ids_stay_apart_beside_a_blank(tmp_path):
    ids = [10**18 + 1, 10**18 + 2, None]
    table = pa.table({"unique_id": np.repeat(ids, 18).tolist(), "ds": [*MONTHS] * 3, "y": [*ROWS["y"]] * 3})
    pq.write_table(table, tmp_path / "a.parquet")
    assert list(read_panel(tmp_path / "a.parquet").ids[:2]) == ids[:2]


@pytest.mark.parametrize("index_name", ["ds", None])
@pytest.mark.parametrize("together", [None, True])
def test_a_dask_frames_date_index_is_kept(index_name, together):
    rows = pd.concat([ROWS.assign(unique_id="a"), ROWS.assign(unique_id="b", y=ROWS["y"][::-1].values)])
    frame = dd.from_pandas(rows.set_index("ds").rename_axis(index_name), npartitions=2)
    found = sc.forecast(frame, together=together).set_index("unique_id")
    assert found.loc["a", ["season", "observed"]].tolist() == ["2024", SO_FAR]


@pytest.mark.parametrize("zone", ["America/Santiago", "Asia/Beirut", "Africa/Cairo", "America/Havana"])
def test_clocks_that_change_at_midnight(zone):
    hours = pd.date_range("2024-01-01 00:00", "2024-11-20 23:00", freq="h", tz=zone)
    frame = pd.DataFrame({"ds": hours, "y": 1.0})
    assert sc.read(frame, season="year").so_far == len(hours)


def test_the_same_in_a_text_file(write):
    hours = pd.date_range("2024-01-01 00:00", "2024-11-20 23:00", freq="h", tz="America/Santiago")
    assert sc.read(write(pd.DataFrame({"ds": hours, "y": 1}).to_csv(index=False)), season="year").so_far == len(hours)


def test_windows_is_asked_for_its_memory(monkeypatch):
    monkeypatch.setattr(limits.sys, "platform", "win32")
    monkeypatch.setattr(limits, "CONTAINER_LIMIT", limits.Path("absent"))
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: type("Memory", (), {"total": 8 * 10**9}))
    assert limits.limits().file_bytes == 400 * 10**6
