import pytest


def test_validate_recomputes_the_sources(run):
    status, out, _ = run("validate")
    assert status == 0
    assert out.startswith("This copy of seasoncast reproduces")
    assert "misprint of 4.58" in out
    assert "PASSED: of 55 published figures recomputed from the data" in out
    assert "Of 10 more that are only arithmetic on other printed figures" in " ".join(out.split())


@pytest.mark.nuts
def test_validate_leads_with_a_sentence_for_an_analyst(run, iowa_csv):
    status, out, _ = run("validate", iowa_csv, "--model", "linear-bayes")
    opening = " ".join(out.partition("\n\n")[0].split())
    assert status == 0
    assert "for 1978 (80% likely" in opening
    assert "independent calculation confirms it" in opening
    assert "linear-bayes" not in opening
