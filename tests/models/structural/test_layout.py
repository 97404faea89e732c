"""Blocks, against layouts worked by hand."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.layout import lay_out
from tests.oracles import with_gaps
from tests.refusals import refused


def slots_of(blocks):
    return [each.tolist() for each in np.split(blocks.slots, blocks.starts[1:])]


def test_in_a_short_season_each_known_period_is_a_block():
    values = with_gaps([10, 20, 30, 40, 50, 60, 70], 2, 5)
    layout = lay_out(sc.Series.of(values, 4))
    assert layout.sums(values).tolist() == [10, 20, 40, 50, 70]
    assert slots_of(layout.ahead) == [[5], [7], [8], [9]]  # the open season's gap is to be forecast too

    slots = np.array([0, 1, 3, 4, 6, 5, 7, 8, 9])
    assert layout.covariates.time == pytest.approx((slots - 6) / 4)
    assert layout.covariates.phase == pytest.approx(slots / 4)
    assert layout.covariates.season.tolist() == [0, 0, 0, 1, 1, 1, 1, 2, 2]
    assert layout.covariates.place.tolist() == [0, 1, 3, 0, 2, 1, 3, 0, 1]
    assert layout.covariates.season_weekday.tolist() == layout.covariates.season.tolist()
    assert layout.covariates.length.tolist() == [3] * 9
    assert layout.step_share.tolist() == [1] * 4


@pytest.mark.parametrize(("period", "width", "blocks"), [(31, 1, 31), (32, 2, 16), (51, 2, 26), (54, 3, 18)])
def test_a_long_season_has_at_most_26_blocks(period, width, blocks):
    layout = lay_out(sc.Series.of(np.ones(period), period))
    assert layout.exposure.max() == width
    assert layout.past_count == layout.timeline.blocks_a_cycle == blocks


def test_blocks_have_an_edge_at_the_last_value_and_at_each_season():
    # A season of 60 has blocks of three. With four seen, they are 0 | 1 2 3 | ... | 55 56 57 | 58 59.
    values = with_gaps(1 + np.arange(64), 2)
    layout = lay_out(sc.Series.of(values, 60))
    past = slots_of(layout.past)
    ahead = slots_of(layout.ahead)
    assert past[:3] == [[0], [1, 3], [4, 5, 6]]
    assert past[-3:] == [[58, 59], [60], [61, 62, 63]]
    assert ahead[0] == [64, 65, 66]
    assert ahead[-3:] == [[118, 119], [120], [121, 122, 123]]

    assert layout.sums(values).tolist() == [sum(block) + len(block) for block in past]
    assert layout.past.last_slots.tolist() == [block[-1] for block in past]
    assert layout.exposure.tolist() == [len(block) for block in past + ahead]
    assert layout.covariates.place.tolist() == [*range(21), *range(21), 0, 1]
    assert layout.covariates.time == pytest.approx([(np.mean(block) - 62) / 60 for block in past + ahead])
    assert layout.covariates.length == pytest.approx(layout.exposure / 5)


@pytest.mark.parametrize(
    ("count", "period", "first"), [(42, 4, 8), (40, 4, 8), (39, 4, 4), (200, 28, 56), (200, 24, 24)]
)
def test_only_recent_seasons_are_kept(count, period, first):
    assert lay_out(sc.Series.of(np.ones(count), period)).past.slots.tolist() == list(range(first, count))


def test_days_make_weeks_from_the_last_and_closed_ones_are_left_out():
    week = np.array([1, 1, 1, 1, 2, 1, 0])
    days = pd.date_range("2023-01-02", "2023-02-15")  # from a Monday to a Wednesday
    series = sc.read(pd.Series(10 * np.resize(week, len(days)), days), season="month")
    layout = lay_out(series)
    assert series.labels(layout.past.slots) == days[days.day_of_week < 6].strftime("%Y-%m-%d").tolist()
    assert series.labels(layout.past.last_slots) == days[days.day_of_week == 2].strftime("%Y-%m-%d").tolist()
    assert layout.step_share[:7] == pytest.approx(np.roll(week, -3) / 7, abs=1e-3)
    # The weeks ahead take no notice of the end of February.
    assert layout.ahead.sizes.tolist() == [7, 7, 7, 7, 3]
    assert layout.covariates.time == pytest.approx(np.arange(-6, 6) * 7 / 365.25, rel=1e-3)


def test_four_years_of_weeks_are_kept():
    series = sc.read(pd.Series(np.arange(300) + 1.0, pd.date_range("2015-01-04", periods=300, freq="W")))
    assert lay_out(series).sums(series.values).tolist() == list(range(89, 301))


def test_a_block_is_shared_among_its_steps_as_it_was_in_the_past():
    layout = lay_out(sc.Series.of(np.tile([10, 30], 64), 40))
    assert layout.step_share == pytest.approx(np.tile([0.25, 0.75], 20))


def test_numbered_days_have_weekdays_too():
    week = np.array([2, 1, 1, 1, 1, 0.5, 0.5])
    assert lay_out(sc.Series.of(np.resize(week, 105), 365)).step_share[:7] == pytest.approx(week / 7, abs=1e-3)


def test_a_series_with_no_value_is_refused():
    with refused(sc.NoteKind.NO_DATA, "model"):
        lay_out(sc.Series.of([np.nan], 4))


def test_too_long_a_horizon_is_refused():
    with refused(sc.NoteKind.PAST_LIMIT, "horizon", most=360, count=400):
        sc.fit("structural", sc.Series.of(np.arange(24), 12), horizon=400)
