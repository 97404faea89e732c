def test_backtest_takes_several_models_before_the_file(run, iowa_csv):
    status, out, _ = run("backtest", "--model", "additive", "thinning", iowa_csv)
    assert status == 0
    for name in ("additive", "thinning", "seasonal-naive", "run-rate"):
        assert name in out
