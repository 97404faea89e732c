import subprocess
import sys

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.cells import limits
from tests.refusals import refused

SHEET = """Shop report
Rate,0.2

Month,Sales,Visits
2024-01-31,120,7
2024-02-29,90,8
2024-03-31,135,6
2024-04-09,40,2
Total,385,23
Accrual,15,
"""


def test_every_number_is_used_or_has_its_reason(run, write):
    status, out, _ = run("read", write(SHEET), "--value", "Sales", "--as-of", "2024-03-31")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    for line in (
        "B5:B7 3 the amounts",
        "B8:C8 2 not over by the last day that counts",
        "C5:C7 3 a column that is not forecast",
        "B9:C9 2 a total",
        "B10 1 not a period",
        "B2 1 above the table",
        "Sales 2024-01 2024-03 3 2024 345 ok",
        "Calendar A year of months. Years open in January.",
    ):
        assert line in lines


def test_the_tidy_table_reads_back_the_same(run, write, tmp_path):
    assert run("read", write(SHEET), "--value", "Sales", "--output", tmp_path / "tidy.csv")[0] == 0
    first = sc.read(tmp_path / "data.csv", value="Sales")
    again = sc.read(tmp_path / "tidy.csv")
    assert (again.values.tolist(), again.running) == ([120, 90, 135], first.running)


def test_a_name_stays_text_and_the_input_is_safe(run, write, tmp_path):
    path = write("Line,2024-01,2024-02\n=cmd(),1,2\nb,3,4")
    run("read", path, "--output", tmp_path / "tidy.csv")
    assert pd.read_csv(tmp_path / "tidy.csv")["unique_id"][0] == "'=cmd()"
    assert "would overwrite" in run("read", path, "--output", path)[2]


def test_a_refused_file_shows_its_cells_for_a_second_try(run, write):
    status, out, err = run("read", write(SHEET))
    assert (status, "--value Sales or --value Visits" in err) == (2, True)
    assert ["4", "Month", "Sales", "Visits"] in [line.split() for line in out.splitlines()]
    status, out, _ = run("forecast", write(SHEET), "--cells", "A4:B7")
    assert (status, "345 in 2024" in out) == (0, True)


def test_a_total_that_differs_is_listed(run, write):
    out = run("read", write(SHEET.replace("385", "999")), "--value", "Sales")[1]
    assert "row 9 Total 999 385" in " ".join(out.split())


def test_a_horizon_that_would_not_fit_is_refused(run):
    status, _, err = run("forecast", "--horizon", 5000)
    assert (status, "up to 360 months" in err) == (2, True)


@pytest.mark.parametrize(("memory", "megabytes"), [(2, 200), (4, 200), (16, 800), (500, 2000)])
def test_limits_rise_with_memory(monkeypatch, memory, megabytes):
    monkeypatch.setattr(limits, "_memory", lambda: memory * 10**9)
    assert limits.limits().file_bytes == megabytes * 10**6


def test_a_file_over_the_limit_is_refused(run, write, monkeypatch):
    for module in ("sources", "limits"):
        monkeypatch.setattr(f"seasoncast.reading.cells.{module}.limits", lambda: limits.Limits(file_bytes=10))
    with refused(NoteKind.PAST_LIMIT, limit=10):
        sc.read(write(SHEET))
    assert run("forecast", write(SHEET))[0] == 2


def test_running_out_of_memory_is_no_traceback(run, write, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("seasoncast.cli.reading.audit_of", exhaust)
    status, _, err = run("read", write(SHEET))
    assert (status, "more memory" in err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("library", ["numpy", "pandas", "click"])
def test_ctrl_c_while_a_library_loads(library):
    code = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, about):
    if event == "import" and about[0] == {library!r}:
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(interrupt)
from seasoncast.__main__ import main
sys.exit(main())
"""
    result = subprocess.run([sys.executable, "-c", code, "forecast"], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (130, "Stopped.\n")
