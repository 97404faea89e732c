"""Chronos-2's forecasts of the periods to come, for every series of some panels.

Like ``peers.py``, it runs in an environment of its own, and reads a request on standard input. The model comes from
the Hugging Face hub. A task's ``holidays`` are 1 on each one, over its periods seen and those to come:

    [{"values": [[...], ...], "ahead": 20, "holidays": [0, 1, ...]}, ...]
    [{"alone": {"mean": [...], "median": [...], "sd": [...], "width": [...], "cpu_seconds": 5.1}, "together": ...}, ...]
"""

import json
import sys
import time
from typing import NamedTuple

import numpy as np
from chronos import Chronos2Pipeline

MODEL = "amazon/chronos-2"
# As its authors advise where series learn from each other.
BATCH_SIZE = 100
IS_TOGETHER = {"alone": False, "together": True}


class Task(NamedTuple):
    """A panel at one date."""

    values: list[list[float]]  # (series, period)
    ahead: int
    holidays: list[float] | None


def inputs_of(task: Task) -> list[dict]:
    """Each series, with any holidays as a covariate that is known in advance."""
    covariates = {}
    if task.holidays is not None:
        past, future = np.split(np.array(task.holidays, np.float32), [-task.ahead])
        covariates = {"past_covariates": {"holiday": past}, "future_covariates": {"holiday": future}}
    return [{"target": np.array(row, np.float32)} | covariates for row in task.values]


def forecast(model: Chronos2Pipeline, task: Task, is_together: bool) -> dict[str, object]:
    """Two points and two scales for each series' sum over the periods to come."""
    start = time.process_time()
    found = model.predict(inputs_of(task), task.ahead, batch_size=BATCH_SIZE, cross_learning=is_together)
    cpu_seconds = time.process_time() - start

    quantiles = np.concatenate(found)  # (series, level, period)
    levels = np.array(model.quantiles)
    # Each quantile stands for the chances that are nearer to it than to another.
    weights = np.diff(np.r_[0, (levels[1:] + levels[:-1]) / 2, 1])
    mean = weights @ quantiles
    variance = weights @ (quantiles - mean[:, None]) ** 2
    sums = {
        "mean": mean.sum(axis=1),
        "median": quantiles[:, len(levels) // 2].sum(axis=1),
        "sd": np.sqrt(variance.sum(axis=1)),  # if the periods' errors are independent
        "width": np.sqrt(variance).sum(axis=1),  # if they all move as one
    }
    return {name: values.tolist() for name, values in sums.items()} | {"cpu_seconds": cpu_seconds}


def main() -> None:
    """Answer the request on standard input."""
    model = Chronos2Pipeline.from_pretrained(MODEL)
    tasks = [Task(**fields) for fields in json.load(sys.stdin)]
    answers = [{way: forecast(model, task, flag) for way, flag in IS_TOGETHER.items()} for task in tasks]
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
