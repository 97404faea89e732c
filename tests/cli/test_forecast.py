import io
import json

import pandas as pd
import pytest

from tests.ledgers import ledger

AWKWARD_NAMES = ["<script>alert(1)</script>", "=1+1", "$x_1^$ \x1b[31m[red]"]


@pytest.fixture
def awkward_csv(write_panel, iowa_rows):
    return write_panel(dict.fromkeys(AWKWARD_NAMES, iowa_rows))


def test_the_answer_reads_plainly(run, iowa_csv):
    status, out, _ = run("forecast", iowa_csv, "--model", "multiplicative", "--target", 6100)
    assert status == 0
    assert "'usage'" in out
    assert "2 finished years" in out
    assert "6 of 12 months into 1978" in out
    assert "2,771" in out
    assert "5,901 to 6,168, 80%" in out
    assert "reaching 6,100" in out


def test_csv_is_all_that_goes_to_standard_output(run):
    status, out, err = run("forecast", "--model", "power-law", "--quantiles", "0.555556", "--format", "csv")
    assert status == 0
    assert "embedded example" in err
    assert "too wide" in err
    assert pd.read_csv(io.StringIO(out))["q0.555556"].round().tolist() == [6001]


def test_json_for_one_series(run, iowa_csv):
    _, out, _ = run("forecast", iowa_csv, "--format", "json", "--target", 6000)
    (row,) = json.loads(out)["series"]
    as_in_csv = ["unique_id", "season", "observed", "q0.1", "q0.5", "q0.9", "chance", "model", "method", "status"]
    released = [*as_in_csv, "periods", "cautions", "check", "effects"]
    assert list(row) == [
        *released,
        "as_of",
        "target",
        "gap",
        "needed",
        "average",
        "last_season",
        "change",
        "form",
        "nothing_more",
    ]
    assert row["observed"] == 2771
    assert row["periods"][0]["period"] == "1978-07"


def test_names_stay_text_in_the_terminal_and_on_the_page(run, awkward_csv, tmp_path):
    status, out, _ = run("forecast", awkward_csv, "--by", "shop", "--report", tmp_path / "page.html")
    assert status == 0
    assert "\x1b" not in out
    assert "[red]" in out

    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "\x1b" not in page


def test_a_name_is_no_formula_in_csv(run, awkward_csv):
    _, out, _ = run("forecast", awkward_csv, "--by", "shop", "--format", "csv")
    assert pd.read_csv(io.StringIO(out))["unique_id"][1] == "'=1+1"


def test_names_are_unchanged_in_json(run, awkward_csv):
    _, out, _ = run("forecast", awkward_csv, "--by", "shop", "--format", "json")
    assert [row["unique_id"] for row in json.loads(out)["series"]] == AWKWARD_NAMES


def test_an_output_never_replaces_the_input(run, iowa_csv):
    before = iowa_csv.read_text()
    status, _, _ = run("forecast", iowa_csv, "--report", iowa_csv)
    assert status == 2
    assert iowa_csv.read_text() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["--model", "thining"], "Did you mean 'thinning'"),
        (["--quantiles", "0.5,1.5"], "between 0 and 1"),
        (["--quantiles", "half"], "must be numbers"),
        (["--prior", "Gamma(1, 2)"], "NAME=VALUE"),
        (["--model", "power-law", "--prior", "theta=print('x').y"], "Cannot read the prior"),
        (["--model", "multiplicative", "--option", "degre=2"], "Did you mean 'degree'"),
        (["--as-of", "1978-03"], "leave out --as-of"),
        (["--method", "guess"], "guess"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, arguments, message):
    status, _, err = run("forecast", *arguments)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("flags", "stream"), [([], "out"), (["--format", "json"], "err"), (["--method", "nuts"], "out")]
)
def test_check_shows_the_exact_answer_before_it_compiles(run, monkeypatch, flags, stream):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("seasoncast.running.fitting.sampler_for", interrupt)
    status, out, err = run("forecast", "--check", *flags)
    assert status == 130
    assert "Forecast   5,966" in {"out": out, "err": err}[stream]


@pytest.mark.nuts
def test_check_gives_the_answer_once_and_a_file_gets_it_all(run, tmp_path):
    flags = ["forecast", "--check", "--model", "linear-bayes", "--seed", 1]
    _, out, _ = run(*flags)
    assert (out.count("\nForecast "), out.count("\n\nCheck      PASSED")) == (1, 1)
    run(*flags, "--output", tmp_path / "answer.txt")
    assert (tmp_path / "answer.txt").read_text() == out[out.index("Data ") :]


@pytest.mark.parametrize("flags", [(), ("--together",)])
def test_a_ledgers_table_says_how_each_line_was_taken(run, tmp_path, flags):
    ledger().to_csv(tmp_path / "ledger.csv", index=False)
    status, out, _ = run("forecast", tmp_path / "ledger.csv", "--by", "line", *flags)
    assert status == 0
    assert "payments on a schedule" in next(line for line in out.splitlines()[::-1] if line.startswith("Licence"))


def test_a_form_with_a_model_that_lacks_it_is_refused(run):
    status, _, err = run("forecast", "--model", "additive", "--form", "lumpy")
    assert status == 2
    assert "Leave out --model or --form" in err
