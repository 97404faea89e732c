"""Run a sampler or an approximation on one core, and record what it cost. This module imports PyMC."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
from pymc.model.transform.optimization import freeze_dims_and_data

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, DataTree, Draws, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.sampling.nuts import Prepared, Run, Sampler, Settings, sampler_for
from seasoncast.inference.sampling.preparing import ForNuts
from seasoncast.models import Model
from seasoncast.validation.methods import JAX_BACK_ENDS, Method

# The chains run one after the other, and each is tuned, so more would spend the time on tuning.
CHAINS = 2
TUNE = 1000
# Twice PyMC's default, so that ADVI's error is that of its approximation and not of stopping early.
ADVI_STEPS = 20_000
# Pathfinder and Laplace call their functions too seldom to repay compiling them.
INTERPRETED = {"mode": "FAST_COMPILE"}


@dataclass(frozen=True)
class Subject:
    """What is sampled: a model of a series, or else a user's own PyMC model."""

    model: Model
    series: Series
    built: PyMCModel | None = None

    @cached_property
    def forms(self) -> ForNuts:
        """For PyMC's own methods, which get the same variables to move as nutpie does."""
        return ForNuts.of(self.model.build_alone(self.series) if self.built is None else self.built)

    @cached_property
    def prepared(self) -> Prepared:
        """For nutpie."""
        return sampler_for(self.model, self.series) if self.built is None else Prepared(Sampler(self.built), None)


class Timed(NamedTuple):
    """A run, and its cost with that of tuning."""

    run: Run
    gradients: float  # evaluations; NaN if the method does not say
    seconds: float


class Result(NamedTuple):
    """What one of PyMC's methods gave."""

    idata: DataTree
    gradients: float
    seconds: float | None = None  # if they can be told apart from those of compiling


def timed_run(method: Method, subject: Subject, draws: int, seed: int, data: Data | None = None) -> Timed:
    """Return about so many draws by one method, on new ``data`` if any is given."""
    with _quietly():
        if method == "nutpie":
            compiled, own_data = subject.prepared
            start = time.perf_counter()
            run = compiled.run(Settings(draws=draws // CHAINS, chains=CHAINS, cores=1), seed, data or own_data)
            return Timed(run, run.gradients, time.perf_counter() - start)

        forms = subject.forms
        forms.set_data(data or {})
        start = time.perf_counter()
        with forms.sampled:
            result = _run_own(method, draws, seed) if callable(method) else RUNNERS[method](method, draws, seed)
        seconds = time.perf_counter() - start if result.seconds is None else result.seconds
        return Timed(_run_of(result.idata, forms, seed), result.gradients, seconds)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide warnings and PyMC's log, as a method that does badly is a result here."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


def _run_of(idata: DataTree, forms: ForNuts, seed: int) -> Run:
    """Return draws of all the model's variables, with any Deterministics that a method left out."""
    posterior = idata["posterior"].to_dataset().transpose(*tree.SAMPLE_DIMS, ...)
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    if missing := [each.name for each in forms.sampled.free_RVs if each.name not in posterior]:
        raise InputError(f"The sampler's posterior group lacks {', '.join(missing)}. Return every free variable.")
    draws: Draws = forms.as_written(tree.flatten({name: each.to_numpy() for name, each in posterior.items()}), seed)
    stats = idata["sample_stats"].data_vars if "sample_stats" in idata.children else {}
    diverging = {name: stats[name].to_numpy() for name in ("diverging",) if name in stats}
    return Run({name: each.reshape(*shape, *each.shape[1:]) for name, each in draws.items()}, diverging)


def _steps(idata: DataTree) -> float:
    """Return the leapfrog steps that a tree records, with any of tuning; NaN if it has none."""
    groups = [idata[name] for name in ("warmup_sample_stats", "sample_stats") if name in idata.children]
    counts = [float(group["n_steps"].sum()) for group in groups if "n_steps" in group]
    return sum(counts) if counts else np.nan


def _run_own(sampler: Callable[[PyMCModel, int, int], DataTree], draws: int, seed: int) -> Result:
    idata = sampler(pm.modelcontext(None), draws, seed)
    if "posterior" not in getattr(idata, "children", ()):
        raise InputError("A sampler of your own must return a DataTree with a posterior group, as pm.sample does.")
    return Result(idata, idata.attrs.get("gradients", _steps(idata)))


class Stopwatch(list[float]):
    """A callback that notes the time of each step. From the first to the last leaves out the compiling before them."""

    def __call__(self, *_: object, **__: object) -> None:
        """Note the time."""
        self.append(time.perf_counter())

    @property
    def seconds(self) -> float:
        """The time from the first call to the last."""
        return self[-1] - self[0]


def _run_chains(name: str, draws: int, seed: int) -> Result:
    """Run random-walk Metropolis, or NUTS in PyMC's own back end or one of JAX's."""
    keywords = {"tune": TUNE, "chains": CHAINS, "cores": 1, "random_seed": seed, "compute_convergence_checks": False}
    if name in JAX_BACK_ENDS:  # these record nothing of their tuning, which is counted at the same rate
        frozen = freeze_dims_and_data(pm.modelcontext(None))  # JAX needs every shape to be a constant
        idata = pm.sample(draws // CHAINS, model=frozen, nuts_sampler=name, quiet=True, **keywords)
        return Result(idata, _steps(idata) * (1 + TUNE / (draws // CHAINS)))
    watch = Stopwatch()
    how = {"step": pm.Metropolis()} if name == "metropolis" else {"nuts_sampler": "pymc"}
    idata = pm.sample(draws // CHAINS, callback=watch, discard_tuned_samples=False, quiet=True, **keywords, **how)
    # Metropolis has no gradient. It works out the density once for each scalar, at each step.
    return Result(idata, len(watch) * _dimension() if name == "metropolis" else _steps(idata), watch.seconds)


def _run_advi(name: str, draws: int, seed: int) -> Result:
    watch = Stopwatch()
    method = "advi" if name == "advi" else "fullrank_advi"
    approximation = pm.fit(ADVI_STEPS, method, random_seed=seed, progressbar=False, callbacks=[watch])
    return Result(approximation.sample(draws, random_seed=seed), len(watch), watch.seconds)


def _run_pathfinder(name: str, draws: int, seed: int) -> Result:
    from pymc_extras import fit_pathfinder

    how = {"parallel": False, "progressbar": False, "compile_kwargs": INTERPRETED}
    idata = fit_pathfinder(num_draws=draws, num_draws_per_path=draws, random_seed=seed, **how)
    return Result(idata, float(idata["lbfgs"]["niter"].sum()), float(idata["pathfinder"]["compute_time"]))


def _run_laplace(name: str, draws: int, seed: int) -> Result:
    from pymc_extras import fit_laplace

    # numba cannot compile structural's slices for many draws at once.
    how = {"vectorize_draws": False, "progressbar": False, "compile_kwargs": INTERPRETED}
    idata = fit_laplace(draws=draws, random_seed=seed, **how)
    return Result(idata, float(idata["optimizer_result"]["nfev"]))


def _dimension() -> int:
    """Return the number of scalars that the model in context has to sample."""
    return sum(np.size(values) for values in pm.modelcontext(None).initial_point().values())


RUNNERS = {
    **dict.fromkeys(("pymc", "metropolis", *JAX_BACK_ENDS), _run_chains),
    **dict.fromkeys(("advi", "fullrank-advi"), _run_advi),
    "pathfinder": _run_pathfinder,
    "laplace": _run_laplace,
}
