"""What every fit must do. Compiling takes most of the suite's time, so a sampled fit is put to all of it at once."""

import tempfile
from pathlib import Path

import arviz as az
import pandas as pd

import seasoncast as sc


def round_trip(fit):
    """Save a fit and load it, with nothing lost."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.nc")
        fit.save(path)
        again = sc.load(path)
        assert az.from_netcdf(path)["posterior"].equals(fit.idata["posterior"])
    assert again.model == fit.model
    assert again.summary() == fit.summary()
    assert again.idata.equals(fit.idata)
    pd.testing.assert_frame_equal(again.periods(), fit.periods())
    return again


def assert_nuts_matches(model, series, horizon=None):
    """NUTS agrees with the exact posterior, once both fits have been saved and loaded. Return the check."""
    exact = sc.fit(model, series, seed=1, horizon=horizon)
    sampled = sc.fit(model, series, "nuts", seed=1, horizon=horizon)
    check = sc.compare(round_trip(exact), round_trip(sampled))
    assert check.passed, check.text
    return check
