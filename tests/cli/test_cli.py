import io

import pandas as pd
import pytest


def test_the_answer_reads_plainly(run, iowa_csv):
    status, out, _ = run("forecast", iowa_csv, "--model", "multiplicative", "--target", 6100)
    assert status == 0
    for part in [
        "'usage'",
        "2 finished years",
        "6 of 12 months into 1978",
        "2,771",
        "5,901 to 6,168, 80%",
        "reaching 6,100",
    ]:
        assert part in out


def test_csv_is_all_that_goes_to_standard_output(run):
    status, out, err = run("forecast", "--model", "power-law", "--quantiles", "0.555556", "--format", "csv")
    assert (status, "embedded example" in err, "too wide" in err) == (0, True, True)
    assert pd.read_csv(io.StringIO(out))["q0.555556"].round().tolist() == [6001]


def test_validate_recomputes_the_sources(run):
    status, out, _ = run("validate")
    assert (status, "misprint of 4.58" in out, "PASSED" in out) == (0, True, True)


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
        (["--as-of", "1978-03"], "no FILE"),
        (["--method", "guess"], "guess"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, arguments, message):
    status, _, err = run("forecast", *arguments)
    assert (status, message in err) == (2, True)
