"""Each component's covariance, against its process built step by step."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural import components
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.timelines import Covariates, without_timing
from tests.models.structural.dense import CLOSE, REGIMES
from tests.models.structural.processes import PROCESSES, SIZES, SPREADS, TIMING_PROCESSES, by_part

# Uneven blocks either side of now. Some share a season, a place or a weekday, and some do not.
PHASE = np.array([0.05, 0.3, 0.8, 1.05, 1.3, 1.55, 2.05, 2.3, 2.85])
POINTS = Covariates(
    time=PHASE - 1.55,
    season=PHASE.astype(int),
    place=np.array([0, 1, 3, 0, 1, 2, 0, 1, 3]),
    phase=PHASE,
    length=np.array([1, 3, 0.5, 2, 3, 1, 1, 4, 0.25]),
    season_weekday=np.array([4, 4, 4, 0, 0, 0, 4, 4, 4]),
    age=PHASE - 0.05,
    filled=np.array([0.3, 1, 1, 1, 1, 0.5, 1, 1, 1]),
    year_end=np.array([1, 0, 0.4, 1, 0, 0, 0.7, 0, 1]),
    holidays=np.random.default_rng(0).integers(0, 3, (9, 4)) / 2,
    **without_timing(9),
)
# The timing kernels are for months that follow one another. These run over a year's end, and the fourth is now.
MONTHS = np.arange(9, 17)
BACKLOGS = np.array([0, 0.5, 0, 0.2, 1.5, 0.3, 0.3, 0, 0])
UNEVEN_MONTHS = Covariates._make(field[:8] for field in POINTS)._replace(
    time=(MONTHS - 12) / 12,
    season=MONTHS // 12,
    place=MONTHS % 12 % 5,
    length=np.ones(8),
    filled=np.ones(8),
    size=SIZES[MONTHS % 12 % 5],
    spread=SPREADS[MONTHS % 12 % 5],
    backlog_before=BACKLOGS[:-1],
    backlog_after=BACKLOGS[1:],
)
# REGIMES has the columns of the first release, and so leaves out every later component.
LATER = {name: [typical, 2 * typical] for name, typical in components.typical_settings().items()}
WITH_LATER = REGIMES.assign(**{name: column for name, column in LATER.items() if name not in REGIMES})


@pytest.mark.parametrize("component", components.COMPONENTS, ids=lambda each: each.covariance.__name__)
def test_a_component_is_its_process(component, monkeypatch):
    by_name = {process.__name__: process for process in (*PROCESSES, *TIMING_PROCESSES)}
    assert component.covariance.__name__ in by_name, "Write its process in processes.py, and list it in PROCESSES."
    process = by_name[component.covariance.__name__]

    monkeypatch.setattr(components, "COMPONENTS", [component])
    table = {name: np.array([value]) for name, value in ({"weight": 1} | component.settings).items()}
    points = UNEVEN_MONTHS if process in TIMING_PROCESSES else POINTS
    expected = process(points, **component.settings)
    np.testing.assert_allclose(components.total_covariance(table, points)[0], expected, atol=CLOSE * expected.max())


@pytest.mark.parametrize(
    "series",
    [
        sc.Series.of(np.where(np.arange(41) % 9 == 4, np.nan, 1), 12),
        sc.Series.of(np.where(np.arange(300) % 11 == 4, np.nan, 1), 84),
        sc.read(pd.DataFrame({"ds": pd.date_range("2022-03-04", periods=500), "y": np.arange(500) % 5 + 1})),
    ],
    ids=["months with gaps", "uneven blocks within days", "weeks"],
)
def test_one_pair_of_each_class_gives_what_every_pair_would(series, monkeypatch):
    covariates = lay_out(series).covariates
    table = {name: column.to_numpy(float) for name, column in WITH_LATER.items()}
    quick = components.total_covariance(table, covariates)
    general = [
        each._replace(form=components.KernelForm.GENERAL) if each.form is components.STATIONARY else each
        for each in components.COMPONENTS
    ]
    monkeypatch.setattr(components, "COMPONENTS", general)
    np.testing.assert_allclose(quick, components.total_covariance(table, covariates), atol=1e-12)


@pytest.mark.parametrize("regime", REGIMES.index)
@pytest.mark.parametrize("table", [REGIMES, WITH_LATER], ids=["first", "all"])
def test_each_part_adds_up_its_components_with_the_regimes_settings(table, regime):
    found = components.covariances({name: column.to_numpy(float) for name, column in table.items()}, POINTS)
    for part, expected in by_part(POINTS, table.loc[regime]).items():
        np.testing.assert_allclose(found[part][regime], expected, atol=1e-6)


@pytest.fixture
def add_component():
    """Register a component for the length of one test."""
    before = list(components.COMPONENTS)
    yield components.component
    components.COMPONENTS[:] = before


def test_a_new_component_needs_nothing_but_its_function(add_component):
    # Each run of five periods repeats, which no seasonal pattern of 12 can follow.
    repeating = 100 * np.exp(0.2 * np.cos(2 * np.pi * np.arange(36) / 5))
    series = sc.Series.of(repeating[:30], 12)
    without = sc.fit("structural", series)
    assert without.periods(0.5)["q0.5"].tolist() != pytest.approx(repeating[30:], rel=0.02)
    kept = sc.Structural(**without.model.learnt(series))  # as a saved fit holds it

    @add_component(components.Part.SEASONAL, fives=0.2)
    def fives(a, b, xp, fives):
        return fives**2 * np.cos(2 * np.pi * 12 * (a.phase - b.phase) / 5)

    fit = sc.fit("structural", series)
    assert fit.periods(0.5)["q0.5"].tolist() == pytest.approx(repeating[30:], rel=0.02)
    assert np.corrcoef(fit.components()["seasonal"], repeating[:30])[0, 1] > 0.99
    assert (sc.Structural().regime_table(series)["fives"] == 0.2).all()
    assert sc.fit(kept, series).total().tolist() == without.total().tolist()
