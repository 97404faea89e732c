"""Learn the structural model's regimes by gradient descent on proper scores, and write them into the package.

uv run --group training python -m training.learn_regimes
"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import optax
import pandas as pd

from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.regimes import LEARNT_FILE, REQUIRED_COLUMNS
from seasoncast.models.structural.scale import scale_of
from training.parameters import Parameters, Start, first_parameters, starts, table_of
from training.scores import Libraries, Scores, scores
from training.windows import DAY_TASKS, TASKS, Source, Task, Windows

jax.config.update("jax_enable_x64", True)
JAX = Libraries(jnp, jax.scipy.special)

STEPS = 5000
DAY_STEPS = 1000
WINDOWS_A_STEP = 64
REPORT_EVERY = 1000

# Adam's step size falls along a cosine, to this fraction of where it starts.
FIRST_STEP_SIZE = 0.04
LAST_STEP_FRACTION = 0.02
SQUARED_GRADIENT_MEMORY = 0.99

# The loss. The CRPS rewards accuracy, the log score keeps the tails honest, and the history steadies both.
LOG_SCORE_WEIGHT = 0.35
HISTORY_WEIGHT = 0.02
# Each window's CRPS is divided by that which is usual for its origin, so that no origin outweighs the others.
TYPICAL_CRPS = {"M3": 0.026, "Tourism": 0.04, "simulated": 0.15, "days": 0.03}
RANGE_80 = (0.1, 0.9)


@partial(jax.jit, static_argnames=("task", "seen"))
def gradient(
    parameters: Parameters, rates: Floats, offset: Floats, typical_crps: Floats, task: Task, seen: int
) -> tuple[Parameters, Scores]:
    """The loss's gradient on one batch, and the scores behind it. It is compiled for each task and each cut."""

    def loss(parameters: Parameters) -> tuple[Floats, Scores]:
        found = scores(table_of(parameters, task.calendar, JAX), rates, offset, task.period, seen, JAX)
        each = found.crps / typical_crps + LOG_SCORE_WEIGHT * found.log_score + HISTORY_WEIGHT * found.history
        return each.mean(), found

    return jax.grad(loss, has_aux=True)(parameters)


def gradient_on(parameters: Parameters, task: Task, windows: Windows) -> tuple[Parameters, Scores]:
    """Put windows on the model's scale, as it would itself from the values seen, and take the gradient."""
    known = windows.values[:, : windows.seen]
    scale = scale_of(known, task.period, known)
    typical_crps = np.array([TYPICAL_CRPS[origin] for origin in windows.origins])
    return gradient(parameters, windows.values / scale.unit[:, None], scale.offset, typical_crps, task, windows.seen)


def learn(columns: dict[str, Start], tasks: Sequence[Task], steps: int) -> pd.DataFrame:
    """The table of regimes for each class of calendar among the tasks."""
    rng = np.random.default_rng(0)
    parameters = jax.tree.map(jnp.asarray, first_parameters(rng, columns))
    source = Source(rng)

    schedule = optax.cosine_decay_schedule(FIRST_STEP_SIZE, steps, alpha=LAST_STEP_FRACTION)
    adam = optax.adam(schedule, b2=SQUARED_GRADIENT_MEMORY)
    optimiser = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(1.0), adam)
    state = optimiser.init(parameters)

    @jax.jit
    def descend(parameters: Parameters, state: optax.OptState, slope: Parameters) -> tuple[Parameters, optax.OptState]:
        change, state = optimiser.update(slope, state)
        return optax.apply_updates(parameters, change), state

    frequencies = np.array([task.frequency for task in tasks])
    recent = []
    for step in range(1, steps + 1):
        task = tasks[rng.choice(len(tasks), p=frequencies / frequencies.sum())]
        windows = source.batch(task, WINDOWS_A_STEP)
        slope, found = gradient_on(parameters, task, windows)
        parameters, state = descend(parameters, state, slope)

        recent.append(_log_rows(task, windows, found))
        if step % REPORT_EVERY == 0 or step == steps:
            print(f"step {step}\n{pd.concat(recent).groupby(['calendar', 'origin']).mean().round(3)}", flush=True)
            recent = []

    calendars = [calendar for calendar in CalendarClass if any(task.calendar == calendar for task in tasks)]
    return pd.concat(pd.DataFrame({"calendar": each} | table_of(parameters, each, JAX)) for each in calendars)


def _log_rows(task: Task, windows: Windows, found: Scores) -> pd.DataFrame:
    columns = {
        "calendar": task.calendar,
        "origin": windows.origins,
        "crps": 100 * np.asarray(found.crps),
        "log_score": np.asarray(found.log_score),
        "cover80": pd.Series(np.asarray(found.rank)).between(*RANGE_80),
    }
    return pd.DataFrame(columns)


def main() -> None:
    """Learn the tables and write them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only-days", action="store_true", help="keep the other classes' regimes as they are")
    parser.add_argument("--output", type=Path, default=LEARNT_FILE, help="write here, and leave the package alone")
    options = parser.parse_args()

    if options.only_days:
        others = pd.read_csv(LEARNT_FILE).query("calendar != 'intraday'")
    else:
        others = learn(starts(for_days=False), TASKS, STEPS)
    table = pd.concat([others, learn(starts(for_days=True), DAY_TASKS, DAY_STEPS)])

    # Rows that were kept lack the settings of any new component, and get its typical values.
    table = table.fillna({name: start.median for name, start in starts(for_days=False).items()})
    columns = dict.fromkeys(["calendar", *REQUIRED_COLUMNS, *table.columns])
    table[list(columns)].to_csv(options.output, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
