def test_validate_recomputes_the_sources(run):
    status, out, _ = run("validate")
    assert status == 0
    assert "misprint of 4.58" in out
    assert "PASSED" in out
