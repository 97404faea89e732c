"""Learn the structural model's submodels by gradient descent on proper scores, and write them into the package.

    uv run --group training python -m training.learn_regimes --panels FOLDER

``docs/training.md`` says what the folder holds, and how long each part takes.
"""

import argparse
from collections.abc import Callable, Sequence
from enum import StrEnum, auto
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import optax
import pandas as pd

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.prior import LEARNT_FILE, REQUIRED_COLUMNS
from seasoncast.models.structural.scale import scale_of
from training import dated, parameters, windows
from training.parameters import Parameters, Plan, first_parameters, table_of
from training.scores import Libraries, Sample, Scores, scores, scores_of_sample

jax.config.update("jax_enable_x64", True)
JAX = Libraries(jnp, jax.scipy.special)

WINDOWS_A_STEP = 64
REPORT_EVERY = 500

# Adam's step size falls along a cosine, to this fraction of where it starts.
FIRST_STEP_SIZE = 0.04
LAST_STEP_FRACTION = 0.02
SQUARED_GRADIENT_MEMORY = 0.99

# The loss. The CRPS rewards accuracy, the log score keeps the tails honest, and the history steadies both.
LOG_SCORE_WEIGHT = 0.35
HISTORY_WEIGHT = 0.02
# Each window's CRPS is divided by that which is usual for its origin, so that no origin outweighs the others.
TYPICAL_CRPS = {
    "M3": 0.026,
    "Tourism": 0.04,
    "retail_monthly": 0.022,
    "scripts_monthly": 0.1,
    "trips_quarterly": 0.12,
    "simulated": 0.15,
    "lives": 0.1,
    "days": 0.03,
}
RANGE_80 = (0.1, 0.9)


class Part(StrEnum):
    """The submodels are learnt in three runs, which have nothing in common."""

    SEASONS = auto()  # months, quarters and numbered periods
    INTRADAY = auto()
    DATED = auto()  # days and weeks


STEPS = {Part.SEASONS: 6000, Part.INTRADAY: 1000, Part.DATED: 1500}

type Task = windows.Task | dated.Task


class Step(NamedTuple):
    """The gradient of the loss on one batch, with that batch's scores."""

    gradient: Parameters
    scores: Scores
    origins: list[str]


def _gradient(score: Callable[[Parameters], Scores], at: Parameters, typical_crps: Floats) -> tuple[Parameters, Scores]:
    """Return the gradient of the mean loss at the parameters ``at``, and the windows' scores there."""

    def loss(at: Parameters) -> tuple[Floats, Scores]:
        """Return the mean over the windows of a weighted sum of their three scores, and those scores."""
        found = score(at)
        each = found.crps / typical_crps + LOG_SCORE_WEIGHT * found.log_score + HISTORY_WEIGHT * found.history
        return each.mean(), found

    return jax.grad(loss, has_aux=True)(at)


@partial(jax.jit, static_argnames=("task", "seen"))
def _gradient_by_position(
    at: Parameters, rates: Floats, offset: Floats, typical_crps: Floats, task: windows.Task, seen: int
) -> tuple[Parameters, Scores]:
    """Return the gradient and the scores for windows of months, quarters or numbered periods."""

    def score(at: Parameters) -> Scores:
        """Return the windows' scores under the table that the parameters give."""
        return scores(table_of(at, task.calendar, JAX), rates, offset, task.period, seen, JAX)

    return _gradient(score, at, typical_crps)


@partial(jax.jit, static_argnames="task")
def _gradient_by_week(
    at: Parameters, sample: Sample, typical_crps: Floats, year_end: Floats, task: dated.Task
) -> tuple[Parameters, Scores]:
    """Return the gradient and the scores for windows of days or weeks."""
    covariates = dated.covariates_of(task.weeks)._replace(year_end=year_end)
    # Each week has one day fewer than its seven to say how noisy days are, and the weekdays use up one week's.
    freedom = (task.weeks - 1) * (DAYS_PER_WEEK - 1) if task.calendar is CalendarClass.DAILY else 0

    def score(at: Parameters) -> Scores:
        """Return the windows' scores under the table that the parameters give."""
        return scores_of_sample(table_of(at, task.calendar, JAX), covariates, sample, freedom, JAX)

    return _gradient(score, at, typical_crps)


def step_by_position(source: windows.Source, at: Parameters, task: windows.Task) -> Step:
    """Return the gradient on a random batch of seasons, each scaled by its seen values as the model would."""
    batch = source.batch(task, WINDOWS_A_STEP)
    known = batch.values[:, : batch.seen]
    scale = scale_of(known, task.period, known)
    typical_crps = np.array([TYPICAL_CRPS[origin] for origin in batch.origins])
    gradient, found = _gradient_by_position(
        at, batch.values / scale.unit[:, None], scale.offset, typical_crps, task, batch.seen
    )
    return Step(gradient, found, batch.origins)


def step_by_week(source: dated.Source, at: Parameters, task: dated.Task) -> Step:
    """Return the gradient on a random batch of days or weeks."""
    batch = source.batch(task, WINDOWS_A_STEP)
    gradient, found = _gradient_by_week(at, batch.sample, batch.typical_crps, batch.year_end, task)
    return Step(gradient, found, batch.origins)


def descend[T: Task](
    rng: np.random.Generator, plan: Plan, tasks: Sequence[T], take: Callable[[Parameters, T], Step], steps: int
) -> pd.DataFrame:
    """Return the table of submodels for each class of calendar among the tasks, after ``steps`` of Adam."""
    at = jax.tree.map(jnp.asarray, first_parameters(rng, plan))
    schedule = optax.cosine_decay_schedule(FIRST_STEP_SIZE, steps, alpha=LAST_STEP_FRACTION)
    adam = optax.adam(schedule, b2=SQUARED_GRADIENT_MEMORY)
    optimiser = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(1.0), adam)
    state = optimiser.init(at)
    start = at

    @jax.jit
    def move(at: Parameters, state: optax.OptState, gradient: Parameters) -> tuple[Parameters, optax.OptState]:
        """Return the parameters and the optimiser's state after one step, with the ridge penalty's gradient added."""
        gradient = jax.tree.map(lambda of_loss, now, first: of_loss + plan.ridge * (now - first), gradient, at, start)
        change, state = optimiser.update(gradient, state)
        return optax.apply_updates(at, change), state

    frequencies = np.array([task.frequency for task in tasks])
    recent = []
    for number in range(1, steps + 1):
        task = tasks[rng.choice(len(tasks), p=frequencies / frequencies.sum())]
        step = take(at, task)
        at, state = move(at, state, step.gradient)

        recent.append(_log_rows(task.calendar, step))
        if number % REPORT_EVERY == 0 or number == steps:
            print(f"step {number}\n{pd.concat(recent).groupby(['calendar', 'origin']).mean().round(3)}", flush=True)
            recent = []

    calendars = [calendar for calendar in CalendarClass if any(task.calendar == calendar for task in tasks)]
    return pd.concat(pd.DataFrame({"calendar": each} | table_of(at, each, JAX)) for each in calendars)


def _log_rows(calendar: CalendarClass, step: Step) -> pd.DataFrame:
    """Return a row of scores for each of a batch's windows, for the progress report."""
    columns = {
        "calendar": calendar,
        "origin": step.origins,
        "crps": 100 * np.asarray(step.scores.crps),
        "log_score": np.asarray(step.scores.log_score),
        "cover80": pd.Series(np.asarray(step.scores.rank)).between(*RANGE_80),
    }
    return pd.DataFrame(columns)


def learn(part: Part, panels: Path) -> pd.DataFrame:
    """Return the learnt tables of submodels for one part's classes of calendar."""
    jax.clear_caches()  # which makes room for this part's compiled functions
    rng = np.random.default_rng(0)
    if part is Part.DATED:
        take = partial(step_by_week, dated.Source(rng, panels))
        return parameters.with_holidays(descend(rng, parameters.DATED, dated.TASKS, take, STEPS[part]))
    is_intraday = part is Part.INTRADAY
    source = windows.Source(rng, None if is_intraday else panels)
    plan = parameters.INTRADAY if is_intraday else parameters.SEASONS
    tasks = windows.DAY_TASKS if is_intraday else windows.TASKS
    return descend(rng, plan, tasks, partial(step_by_position, source), STEPS[part])


def main() -> None:
    """Learn the tables and write them."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--panels", type=Path, required=True, help="the folder of real panels")
    parser.add_argument("--only", type=Part, choices=list(Part), help="keep the other parts' regimes as they are")
    parser.add_argument("--output", type=Path, default=LEARNT_FILE, help="write here, and leave the package alone")
    options = parser.parse_args()

    learnt = pd.concat(learn(part, options.panels) for part in ([options.only] if options.only else Part))
    kept = pd.read_csv(LEARNT_FILE)
    table = pd.concat([kept[~kept["calendar"].isin(learnt["calendar"])], learnt])
    # A blank leaves a component out for that class.
    columns = dict.fromkeys(["calendar", *REQUIRED_COLUMNS, *table.columns])
    table[list(columns)].to_csv(options.output, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
