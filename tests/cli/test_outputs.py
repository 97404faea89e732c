"""No output harms a file, each is what its name says, and all can be read on Windows."""

import io
import os
import subprocess
import sys

import click
import openpyxl
import pandas as pd
import pytest

import seasoncast as sc

FLAGS = ["--output", "--report", "--save", "--save-settings"]


def program(*words, before="", **keywords):
    code = f"import sys\nfrom seasoncast.cli import main\n{before}\nsys.exit(main(sys.argv[1:]))"
    return subprocess.run([sys.executable, "-c", code, *map(str, words)], capture_output=True, **keywords)


@pytest.mark.parametrize("given_to", ["--events", "--known", "--target", "--plan", "--settings"])
def test_no_output_replaces_a_table_beside_the_data(given_to, run, write, iowa_csv):
    path = write("version = 1", "beside.csv")
    for command in ("forecast", "read"):
        status, _, error = run(command, iowa_csv, given_to, path, "--output", path)
        assert (status, "overwrite" in error, path.read_text()) == (2, True, "version = 1")


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_nor_the_data_under_another_name(flag, link, run, iowa_csv):
    link(iowa_csv, other := iowa_csv.with_name("other"))
    status, _, error = run("forecast", iowa_csv, flag, other)
    assert (status, "overwrite" in error) == (2, True)


def test_nor_another_output(run, tmp_path):
    assert run("forecast", "--output", tmp_path / "a", "--save", tmp_path / "a")[0] == 2
    assert not list(tmp_path.iterdir())


def test_nor_a_file_in_a_parquet_folder(run, iowa_rows, tmp_path):
    iowa_rows.to_parquet(part := tmp_path / "0.parquet")
    assert run("forecast", tmp_path, "--output", part)[0] == 2
    assert pd.read_parquet(part).equals(iowa_rows)


def test_a_folder_may_share_its_name_with_the_targets_column(run, iowa_rows, write, tmp_path, monkeypatch):
    to_come = pd.DataFrame({"month": pd.period_range("1978-07", "1978-12", freq="M")})
    path = write(pd.concat([iowa_rows, to_come]).assign(Budget=500).to_csv(index=False))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Budget").mkdir()
    assert run("forecast", path, "--target", "Budget", "--output", "Budget/a.csv")[0] == 0


def test_nor_the_file_on_standard_input(iowa_csv):
    before = iowa_csv.read_text()
    with iowa_csv.open() as file:
        assert program("forecast", "-", "--output", iowa_csv, stdin=file).returncode == 2
    assert iowa_csv.read_text() == before


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files as Unix does")
@pytest.mark.parametrize(("flag", "name"), [("--save", "fit.nc"), ("--output", "a.xlsx")])
def test_a_write_that_fails_leaves_the_old_file_and_no_other(flag, name, write):
    path = write("old", name)
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    done = program("forecast", flag, path, before=full_disk, text=True)
    assert (done.returncode, "Cannot write" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [(name, "old")]


@pytest.mark.parametrize("rows", ["totals", "periods"])
def test_parquet_has_the_figures_of_the_csv(rows, run, iowa_rows, write_panel, tmp_path):
    path = write_panel({7: iowa_rows, 8: iowa_rows.assign(sales=iowa_rows["sales"] + 9)})
    words = ["forecast", path, "--by", "shop", "--together", "--rows", rows]
    assert run(*words, "--output", tmp_path / "a.parquet")[0] == 0
    as_csv = pd.read_csv(io.StringIO(run(*words, "--format", "csv")[1]))
    found = pd.read_parquet(tmp_path / "a.parquet")
    assert list(found) == list(as_csv)
    assert found["q0.5"].tolist() == pytest.approx(as_csv["q0.5"].tolist())


def test_the_tidy_table_as_parquet(run, iowa_csv, iowa, tmp_path):
    assert run("read", iowa_csv, "--output", tmp_path / "tidy.parquet")[0] == 0
    assert sc.read(tmp_path / "tidy.parquet").so_far == iowa.so_far


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--report", "r.pdf"),
        ("--output", "a.PDF"),
        ("--output", "a.csv.gz"),
        ("--save", "f.pkl"),
        ("--save-settings", "s.json"),
    ],
)
def test_a_format_that_cannot_be_written_is_refused(flag, name, run, tmp_path):
    assert run("forecast", flag, tmp_path / name)[0] == 2
    assert not list(tmp_path.iterdir())


def test_python_refuses_it_too(iowa, tmp_path):
    with pytest.raises(sc.InputError, match="html"):
        sc.write_report(sc.fit("auto", iowa), tmp_path / "r.pdf")


def test_a_long_id_is_text_in_the_workbook(iowa_rows, tmp_path):
    ids = [1234567890123456789, 1234567890123456788]
    sc.write_workbook(sc.forecast(pd.concat(iowa_rows.assign(unique_id=each) for each in ids)), tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["Totals"]
    assert [sheet["A2"].value, sheet["A3"].value] == list(map(str, ids))


def test_redirected_csv_keeps_its_names_under_a_legacy_code_page(iowa_rows, write_panel):
    path = write_panel({"Łódź": iowa_rows, "東京": iowa_rows})
    done = program("forecast", path, "--by", "shop", "--format", "csv", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert pd.read_csv(io.BytesIO(done.stdout))["unique_id"].tolist() == ["Łódź", "東京"]


@pytest.mark.parametrize(("name", "opening"), [("Süd", b"\xef\xbb\xbfunique_id"), ("South", b"unique_id")])
def test_a_csv_file_has_a_byte_order_mark_if_excel_needs_one(name, opening, run, iowa_rows, write_panel, tmp_path):
    run("forecast", write_panel({name: iowa_rows}), "--by", "shop", "--output", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(opening)


def test_click_is_told_not_to_expand_patterns(run, monkeypatch):
    told = {}
    monkeypatch.setattr(click.Group, "main", lambda *_, **keywords: told.update(keywords))
    run("forecast", "--sheet", "*")
    assert told["windows_expand_args"] is False
