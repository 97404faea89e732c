"""statsforecast's forecasts of season totals.

statsforecast holds pandas below 3, so this script runs in an environment of its own and imports nothing from
seasoncast or from the other benchmarks. ``common.ask_peers`` runs it like this:

    uv run --no-project --isolated --with statsforecast python benchmarks/peers.py < request.json

It reads a request on standard input, and writes each model's answer on standard output:

    {"models": ["AutoETS"], "tasks": [{"period": 12, "values": [...]}, ...], "levels": [0.1, 0.5, 0.9]}
    {"AutoETS": {"quantiles": [[...], ...], "cpu_seconds": 1.5}}
"""

import json
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from statsforecast import models

# statsforecast gives intervals for single periods only, so a total's spread comes from this many simulated paths.
PATHS = 300
# The model that answers where another refuses a series. It needs only one past season.
STAND_IN = "SeasonalNaive"
CROSTON_FAMILY = "Croston"
SMOOTHING = 0.1


class Task(NamedTuple):
    """A series whose open season's total is to be forecast."""

    period: int
    values: list[float]  # whole seasons, then the start of the open one
    landing: list[int] | None = None  # where the season is not the period: its periods seen, and those to come

    @property
    def seen_and_to_come(self) -> list[int]:
        """The open season's periods."""
        return self.landing or [len(self.values) % self.period, self.period - len(self.values) % self.period]


class Answer(NamedTuple):
    """One model's forecasts for all the tasks."""

    quantiles: list[list[float]]  # (task, level)
    cpu_seconds: float


def intermittent_quantiles(task: Task, levels: list[float]) -> NDArray[np.floating]:
    """The median of the Croston family's forecasts. They have no paths, so each draws 300 from its past errors."""
    values = np.array(task.values)
    seen, to_come = task.seen_and_to_come
    rng = np.random.default_rng(0)
    family = (models.CrostonSBA(), models.TSB(SMOOTHING, SMOOTHING), models.ADIDA(), models.IMAPA())
    rests = []
    for model in family:
        mean = model.forecast(values, to_come)["mean"]
        paths = mean + rng.choice(values - values.mean(), (PATHS, to_come))
        rests.append(np.quantile(paths.sum(axis=1), levels))
    return values[len(values) - seen :].sum() + np.maximum(np.median(rests, axis=0), 0)


def total_quantiles(name: str, task: Task, levels: list[float]) -> NDArray[np.floating]:
    """The summed point forecast, with the spread of simulated paths around it, never below the sum so far."""
    values = np.array(task.values)
    seen, to_come = task.seen_and_to_come
    so_far = values[len(values) - seen :].sum()

    model = getattr(models, name)(season_length=task.period).fit(values)
    paths = np.reshape(model.simulate(h=to_come, n_paths=PATHS, seed=0), (PATHS, -1))  # (path, step)
    path_sums = paths.sum(axis=1)

    # The paths give only the spread. Their mean has Monte Carlo error, which the point forecast has not.
    centre = model.predict(to_come)["mean"].sum()
    rest = centre + np.quantile(path_sums - path_sums.mean(), levels)  # (level,)
    if not np.isfinite(rest).all():
        raise ValueError("no finite forecast")
    return so_far + np.maximum(rest, 0)


def forecast(name: str, task: Task, levels: list[float]) -> list[float]:
    """A model's quantiles of the total, or the stand-in's if the model refuses the series."""
    if name == CROSTON_FAMILY:
        return intermittent_quantiles(task, levels).tolist()
    try:
        return total_quantiles(name, task, levels).tolist()
    except Exception:  # statsforecast's refusals share no narrower class
        return total_quantiles(STAND_IN, task, levels).tolist()


def answer(name: str, tasks: list[Task], levels: list[float]) -> Answer:
    """Forecast every task with one model, and time it."""
    # An untimed first call keeps the costs that are paid only once out of the CPU time.
    forecast(name, tasks[0], levels)

    start = time.process_time()
    quantiles = [forecast(name, task, levels) for task in tasks]
    return Answer(quantiles, cpu_seconds=time.process_time() - start)


def main() -> None:
    """Answer the request on standard input."""
    warnings.simplefilter("ignore")  # short series set off many
    request = json.load(sys.stdin)
    tasks = [Task(**fields) for fields in request["tasks"]]
    answers = {name: answer(name, tasks, request["levels"])._asdict() for name in request["models"]}
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
