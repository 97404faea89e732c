"""The frames that the pictures of cohorts draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import ALL
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.results.cohorts.rows import CohortRows
from seasoncast.results.running_totals import RunningTotals

# The most cohorts, finished and open, that a chart of finals has room for; and of open ones, in a chart of their paces.
MOST_FINISHED_SHOWN = 26
MOST_OPEN_SHOWN = 45
MOST_PACES_SHOWN = 4
CURVES_SHOWN = 12
# A cohort with less than this share still to come has no pace worth showing.
LEAST_TO_COME = 0.005


class CohortViews(NamedTuple):
    """The pictures of one series, or of one sum of series."""

    finals: pd.DataFrame  # by cohort: `observed` and, for the open ones, the default quantiles
    paces: dict[str, RunningTotals]  # by cohort
    curve: pd.Series  # by age: the share of the total that is in
    past_curves: pd.DataFrame  # the same for some finished cohorts
    age_noun: str


def views_of(rows: CohortRows) -> CohortViews:
    """Return the pictures of the series, or the sum of series, that some rows open with."""
    shared = rows.shared
    log = rows.log
    every = rows.every_row
    block = max(rows.row_set.about["block"][0], 0)
    positions = np.flatnonzero((every.about["block"] == block) & (every.about["cohort"] != ALL))
    # Where late rows leave many open, the latest matter the most. Where they are booked ahead, the nearest do.
    follows_finished = bool(log.usual_lead) or len(positions) <= MOST_OPEN_SHOWN
    positions = positions[:MOST_OPEN_SHOWN] if log.usual_lead else positions[-MOST_OPEN_SHOWN:]
    row_set = every.take(positions)
    (members,) = shared.members(row_set.weights[[0]])

    quantiles = np.quantile(shared.totals(row_set.weights), DEFAULT_QUANTILES, axis=1).T
    ahead = pd.DataFrame(quantiles, row_set.about["season"], quantile_names(DEFAULT_QUANTILES))
    ahead["observed"] = row_set.weights @ np.nan_to_num(shared.so_far).ravel()
    seasons, season_of = log.seasons(shared.stretches)
    finals = pd.Series(shared.finals[members].sum(axis=0)).groupby(season_of)
    finished = finals.sum()[finals.count() == finals.size()].tail(MOST_FINISHED_SHOWN * follows_finished)
    labels = [seasons.labels[each] for each in finished.index]

    has_a_pace = np.flatnonzero((ahead["q0.5"] - ahead["observed"]).abs() >= LEAST_TO_COME * ahead["q0.5"].abs())
    shown = has_a_pace[:MOST_PACES_SHOWN] if log.usual_lead else has_a_pace[-MOST_PACES_SHOWN:]
    every_row = CohortRows(shared=shared, model=rows.model, method=rows.method, seed=rows.seed)
    return CohortViews(
        pd.concat([pd.DataFrame({"observed": finished.to_numpy()}, labels), ahead]),
        {
            ahead.index[at]: every_row.select(positions[at]).running_totals(with_open=True)
            for at in shown.tolist() or [0]
        },
        *_curves(rows, members.tolist()),
        age_noun=f"{log.arrival.name}s from the start of the {log.grain.name if log.grain else 'run'}",
    )


def _curves(rows: CohortRows, members: list[int]) -> tuple[pd.Series, pd.DataFrame]:
    """Return today's curve, and those of the latest finished cohorts. A sum has the curves of its largest series."""
    shared = rows.shared
    largest = members[int(np.argmax(np.abs(np.nansum(shared.so_far[members], axis=1))))]
    facts = shared.of_series(largest).facts
    triangle = shared.triangle(largest)
    is_on_record = triangle.is_whole & ~triangle.is_open & (triangle.so_far != 0)
    past = np.flatnonzero(is_on_record)[-CURVES_SHOWN:]
    shares = np.cumsum(triangle.amounts[past], axis=1) / triangle.so_far[past, None]
    ages = triangle.first_age + np.arange(shares.shape[1] + 1)
    return pd.Series(facts.shares, facts.ages), pd.DataFrame(np.c_[np.zeros(len(past)), shares].T, ages)
