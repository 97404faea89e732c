"""The grocery panel, with holidays, beside Prophet and one LightGBM model: loss and CPU time from one run.

    SEASONCAST_DATA=FOLDER uv run python benchmarks/daily_panel.py

In each of 18 months, the 40 stores' totals are forecast from the two years before it and from part of the month.
The peers give points. Their spread is that of their own errors over the whole run, which flatters them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DECILES, grocery, pinball_loss, run_peer
from timing import timed_on_cpu

import seasoncast as sc
from seasoncast.hints import Floats

COUNTRY = "EC"
MONTHS = pd.date_range("2016-02-01", periods=18, freq="MS")
DAYS_SEEN = (6, 20, 11, 24, 15)  # in turn
HISTORY = pd.DateOffset(years=2)
PEERS = ("Prophet", "LightGBM")


class Answer(NamedTuple):
    """One model's, for one month."""

    rests: Floats  # (store, decile) of the rest of the month; or for a peer, (store, 1)
    cpu_seconds: float


def ours(known: pd.DataFrame, together: bool) -> Answer:
    """The stores' rows, in the order of their names. Together, the states and the whole are forecast as well."""
    work = partial(sc.forecast, known, by=["state", "store"], season="month", holidays=COUNTRY, quantiles=DECILES)
    table, seconds = timed_on_cpu(partial(work, together=together))
    stores = table[table["store"] != "All"].sort_values("store")
    return Answer(stores.filter(regex=r"^q0").to_numpy() - stores[["observed"]].to_numpy(), seconds)


def theirs(known: pd.DataFrame, days_ahead: int) -> dict[str, Answer]:
    """The same from each peer."""
    wide = known.pivot(index="store", columns="ds", values="y")
    request = {"first_day": str(wide.columns[0].date()), "values": wide.to_numpy().tolist()}
    answers = run_peer(
        "panel_peers.py", ["prophet", "lightgbm"], request | {"days_ahead": days_ahead, "country": COUNTRY}
    )
    return {name: Answer(np.array(own["rests"])[:, None], own["cpu_seconds"]) for name, own in answers.items()}


def with_hindsight(points: Floats, rests: Floats) -> Floats:
    """A peer's deciles."""
    is_open = points[:, 0] > 0
    return points * np.quantile(rests[is_open] / points[is_open, 0], DECILES)


def main() -> None:
    """Print the table."""
    rows = grocery()
    answers = []
    rests = []
    totals = []
    for number, opening in enumerate(MONTHS):
        now = opening + pd.Timedelta(days=DAYS_SEEN[number % len(DAYS_SEEN)])
        month = rows[rows["ds"].dt.to_period("M") == opening.to_period("M")]
        known = rows[(rows["ds"] >= opening - HISTORY) & (rows["ds"] < now)]
        own = {"seasoncast, together": ours(known, together=True), "seasoncast, apart": ours(known, together=False)}
        answers.append(own | theirs(known, opening.days_in_month - now.day + 1))
        rests.append(month[month["ds"] >= now].groupby("store")["y"].sum())
        totals.append(month.groupby("store")["y"].sum())

    rest = np.concatenate(rests)
    total = np.concatenate(totals)
    table = {}
    for name in answers[0]:
        deciles = np.concatenate([each[name].rests for each in answers])
        deciles = with_hindsight(deciles, rest) if name in PEERS else deciles
        errors = rest[:, None] - deciles
        table[name] = {
            "pinball loss, %": pinball_loss(deciles + (total - rest)[:, None], total),
            "median's error, %": 100 * np.abs(errors[:, len(DECILES) // 2]).sum() / total.sum(),
            "80% range holds, %": 100 * ((errors[:, 0] >= 0) & (errors[:, -1] <= 0)).mean(),
            "CPU seconds a month": np.mean([each[name].cpu_seconds for each in answers]),
        }
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main()
