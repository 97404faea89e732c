def test_validate_recomputes_the_sources(run):
    status, out, _ = run("validate")
    assert status == 0
    assert out.startswith("This copy of seasoncast reproduces")
    assert "misprint of 4.58" in out
    assert "PASSED: of 55 published figures recomputed from the data" in out
    assert "Of 10 more that are only arithmetic on other printed figures" in " ".join(out.split())
