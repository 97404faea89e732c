"""Related series: what fitting them together costs in accuracy, in time and in memory, and what it approximates.

uv run --group training python -m benchmarks.together unrelated
uv run python -m benchmarks.together speed
uv run python -m benchmarks.together approximation
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
import pandas as pd

import seasoncast as sc
from seasoncast.hints import Floats

KEYS = ["region", "store"]
DECILES = np.arange(1, 10) / 10
COLUMNS = [f"q{level:g}" for level in DECILES]
MONTHS = 30
# The panels of unrelated series: each size with each number of past years, several times over.
PANEL_SIZES = (5, 20, 100)
PAST_YEARS = (1, 2, 3)
REPEATS = 8
GROUPS = 3
# The panels for speed: regions of this many stores, which all sell the same products.
STORES_A_REGION = 50
PRODUCTS = 20
SPEED_ROUNDS = 5
KIB_A_GB = 1e9 / 1024
# The sizes' priors, where they are sampled: as wide as those under which they are estimated.
LOG_SIZE_SD = 0.8


def _loss(table: pd.DataFrame, totals: Floats) -> float:
    """The pinball loss over the deciles, as a share of each total, added up."""
    errors = totals[:, None] - table[COLUMNS].to_numpy()
    return float((np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1) / totals).sum())


def unrelated() -> None:
    """Panels of M3's scored series, each from a random stretch, in random groups."""
    from training.sources import half_of

    rng = np.random.default_rng(0)
    rows = []
    for period in (12, 4):
        pool = half_of("M3", period, scored=True)
        for size in PANEL_SIZES:
            for years in PAST_YEARS * REPEATS:
                length = (years + 1) * period
                long_enough = [each.values for each in pool if len(each.values) >= length]
                chosen = [long_enough[index] for index in rng.choice(len(long_enough), size, replace=False)]
                values = np.array([each[rng.integers(len(each) - length + 1) :][:length] for each in chosen])
                seen = years * period + int(rng.integers(1, period))
                keys = {"region": rng.integers(GROUPS, size=size).repeat(seen), "store": np.arange(size).repeat(seen)}
                frame = pd.DataFrame(keys | {"ds": np.tile(np.arange(seen) + 1, size), "y": values[:, :seen].ravel()})
                tables = {
                    name: sc.forecast(frame, by=KEYS, period=period, quantiles=DECILES, together=together)
                    for name, together in {"alone": False, "together": True}.items()
                }
                losses = {name: _loss(table[-size:], values[:, -period:].sum(axis=1)) for name, table in tables.items()}
                rows.append({"period": period, "size": size} | losses)
    table = pd.DataFrame(rows)
    sums = table.groupby(["period", "size"]).sum()
    print((sums["together"] / sums["alone"]).round(3).unstack())
    print(f"together / alone over all: {table['together'].sum() / table['alone'].sum():.3f}")


def company(regions: int, stores: int, products: int, seed: int = 0) -> pd.DataFrame:
    """Each series' logarithm is a sum of paths: the whole's, its region's, its store's, its product's and its own."""
    rng = np.random.default_rng(seed)
    shape = (regions, stores, products)

    def paths(*size: int, pattern: float, noise: float) -> Floats:
        effects = rng.normal(0, pattern, (*size, 12))[..., np.arange(MONTHS) % 12]
        return (
            effects + rng.normal(0, noise / 2, (*size, MONTHS)).cumsum(axis=-1) + rng.normal(0, noise, (*size, MONTHS))
        )

    logs = paths(*shape, pattern=0.02, noise=0.03) + paths(1, pattern=0.15, noise=0.015)
    for size in ((regions, 1, 1), (regions, stores, 1), (products,)):
        logs += paths(*size, pattern=0.03, noise=0.01)
    region, store, product, month = np.indices((*shape, MONTHS), np.int32).reshape(4, -1)
    dates = pd.date_range("2023-01", periods=MONTHS, freq="MS")[month]
    keys = {"region": region, "store": region * stores + store, "product": product}
    return pd.DataFrame(keys | {"ds": dates, "y": 1000 * np.exp(logs).ravel()})


def _timed(series: int, together: bool) -> tuple[float, float]:
    """Seconds on all cores, and the process's peak memory in GB."""
    frame = company(series // (STORES_A_REGION * PRODUCTS), STORES_A_REGION, PRODUCTS)
    start = time.perf_counter()
    sc.forecast(frame, by=[*KEYS, "product"], together=together)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / KIB_A_GB


def speed() -> None:
    """Each in a process of its own, so that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rounds = np.array([[pool.apply(_timed, (10_000, each)) for each in (False, True)] for _ in range(SPEED_ROUNDS)])
        ratios = np.sort(rounds[:, 1, 0] / rounds[:, 0, 0])
        together, memory = np.median(rounds[:, 1], axis=0)
        print(f"10,000 series: {ratios.round(1)} times alone ({together:.1f} s), {memory:.2f} GB", flush=True)
        large, memory = pool.apply(_timed, (100_000, True))
        print(f"100,000 series: {large / together:.1f} times that ({large:.1f} s), {memory:.2f} GB")


def approximation() -> None:
    """The exact answer beside NUTS on the full likelihood, with the sizes plugged in and then sampled."""
    panel = sc.read(company(3, 4, 1), by=KEYS, together=True)
    exact = sc.fit("auto", panel)
    sizes = {f"{part}_sd": f"LogNormal({np.log(own).tolist()}, {LOG_SIZE_SD})" for part, own in exact.sharing().items()}
    ours = exact.totals()
    for name, priors in {"sizes plugged in": {}, "sizes sampled": sizes}.items():
        fit = sc.fit(sc.Hierarchical(linearise=False, priors=priors), panel, "nuts", seed=0, draws=1000, tune=500)
        quantiles = np.array([fit[row].total() for row in fit])  # given even if the chains fall short
        width = quantiles[:, 2] - quantiles[:, 0]
        gaps = {
            "median's gap / 80% range": np.abs(ours["q0.5"] - quantiles[:, 1]) / width,
            "exact range / NUTS's": (ours["q0.9"] - ours["q0.1"]) / width,
        }
        print(f"{name}: {fit.diagnostics}")
        print(
            pd.DataFrame(gaps).groupby(ours["level"], sort=False).agg(["min", "median", "max"]).round(2).to_string(),
            flush=True,
        )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (unrelated, speed, approximation)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
