"""Season totals beside those of Chronos-2, a pretrained forecaster: loss and CPU time from one run.

    SEASONCAST_DATA=FOLDER uv run python benchmarks/pretrained.py [--only TEXT] [--rows FILE.parquet]

It takes five evenly spaced cuts from each cell of the panels, the slow sellers and the ledgers, and scores the parts.
The cuts come from the script that scores those sets, in the folder ``tools`` beside the data.

Chronos-2 gives quantiles by period, and none for a total. So it gets, in each cell, whichever of 16 rules does best
with hindsight: series alone or together, its summed means or medians, and errors in proportion to one of four scales.
The quantiles of those errors are fitted to the outcomes too.
"""

import argparse
import itertools
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import holidays
import numpy as np
import pandas as pd
from common import DATA, DECILES, pinball_loss, run_peer
from timing import timed_on_cpu

import seasoncast as sc
from seasoncast.hints import Floats

sys.path.append(str(DATA.with_name("tools")))
from score_panels import Cut, cuts

SETS = ("panels", "slow", "ledgers")
CUTS_A_CELL = 5
WAYS = ("alone", "together")
POINTS = ("mean", "median")
COLUMNS = [f"q{level:g}" for level in DECILES]
LEAST_SCALE = 1e-6


def sample_of(folder: Path, cell: Any) -> list[Cut]:  # noqa: ANN401 - a row of cells.csv
    """Evenly spaced cuts, from the first to the last."""
    every = list(cuts(folder, cell))
    return [every[number] for number in np.linspace(0, len(every) - 1, CUTS_A_CELL).round().astype(int)]


def task_of(cut: Cut, country: str) -> dict[str, object]:
    """The same rows as seasoncast gets, in the order of their keys. Daily ones have the country's holidays."""
    wide = cut.known.pivot(index=cut.keys, columns="ds", values="y")
    dates = wide.columns.append(cut.ahead)
    is_daily = dates[1] - dates[0] == pd.Timedelta(days=1)
    days_off = holidays.country_holidays(country)
    flags = [float(date in days_off) for date in dates] if is_daily else None
    return {"values": wide.to_numpy().tolist(), "ahead": len(cut.ahead), "holidays": flags}


def rows_of(cut: Cut, cell: Any, theirs: dict[str, dict]) -> pd.DataFrame:  # noqa: ANN401 - as above
    """For each part and way: the truth, our deciles, what Chronos-2 gave, and each one's share of the CPU time."""
    truth = cut.truth[cut.truth["level"] == "parts"].sort_values(cut.keys)
    asked = {"season": cell.season, "season_start": cell.season_start, "holidays": cell.holidays, "quantiles": DECILES}
    pieces = []
    for way in WAYS:
        table, seconds = timed_on_cpu(partial(sc.forecast, cut.known, by=cut.keys, together=way == "together", **asked))
        rows = truth.merge(table[[*cut.keys, *COLUMNS]], on=cut.keys, validate="1:1").assign(**theirs[way])
        rows["name"] = rows[cut.keys].agg(" / ".join, axis=1)
        rows["cpu_seconds"] /= len(rows)
        pieces.append(rows.drop(columns=cut.keys).assign(way=way, at=cut.ahead[0], our_seconds=seconds / len(rows)))
    return pd.concat(pieces)


def with_hindsight(rows: pd.DataFrame, point: str, scale: Floats) -> Floats:
    """The deciles of the totals that lose least, among those at fixed multiples of ``scale`` from the point."""
    centre = (rows["so_far"] + rows[point]).to_numpy()
    scale = np.maximum(scale, LEAST_SCALE)
    multiples = np.quantile((rows["total"] - centre) / scale, DECILES, weights=scale, method="inverted_cdf")
    return centre[:, None] + scale[:, None] * multiples


def their_best(rows: pd.DataFrame) -> Floats:
    """Chronos-2's deciles for one way, under the point and the scale that lose least."""
    size = rows["mean"].abs().to_numpy()
    scales = (size, np.sqrt(size), rows["sd"].to_numpy(), rows["width"].to_numpy())
    tried = (with_hindsight(rows, point, scale) for point, scale in itertools.product(POINTS, scales))
    return min(tried, key=lambda deciles: pinball_loss(deciles, rows["total"].to_numpy()))


def figures_of(rows: pd.DataFrame) -> dict[str, float]:
    """One cell's losses in percent, and its CPU time in milliseconds a series."""
    figures = {}
    for way, own in rows.groupby("way"):
        totals = own["total"].to_numpy()
        figures[f"ours {way}"] = pinball_loss(own[COLUMNS].to_numpy(), totals)
        figures[f"theirs {way}"] = pinball_loss(their_best(own), totals)
        figures[f"our ms {way}"] = 1e3 * own["our_seconds"].mean()
        figures[f"their ms {way}"] = 1e3 * own["cpu_seconds"].mean()
    best = min(figures[f"theirs {way}"] for way in WAYS)
    return figures | {f"ratio {way}": figures[f"ours {way}"] / best for way in WAYS}


def main() -> None:
    """Print a row for each cell, and the geometric means for each set."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", help="the panels whose name holds this text")
    parser.add_argument("--rows", type=Path, help="write every forecast here")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of gaps in the rows

    by_cell = {}
    for folder in map(DATA.with_name, SETS):
        for cell in pd.read_csv(folder / "cells.csv").query("newcomers == 0").itertuples():
            if options.only in cell.panel:
                sample = sample_of(folder, cell)
                tasks = [task_of(cut, cell.holidays) for cut in sample]
                answers = run_peer("pretrained_peer.py", ["chronos-forecasting"], tasks)
                rows = pd.concat(rows_of(cut, cell, theirs) for cut, theirs in zip(sample, answers, strict=True))
                by_cell[folder.name, cell.panel, cell.season, cell.history_months] = rows
    if options.rows:
        pd.concat(by_cell, names=["set", "panel", "season", "history", "row"]).to_parquet(options.rows)

    table = pd.DataFrame({cell: figures_of(rows) for cell, rows in by_cell.items()}).T.sort_index(axis=1)
    print(table.round(2).to_string())
    print(np.exp(np.log(table).groupby(level=0).mean()).round(2).to_string())
    print(np.exp(np.log(table).mean()).round(2).to_string())


if __name__ == "__main__":
    main()
