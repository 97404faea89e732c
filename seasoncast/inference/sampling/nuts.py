"""NUTS through nutpie, compiled once for each structure of model, whatever the lengths of its data."""

import threading
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, chance, whole_number
from seasoncast.hints import Data, DataTree, Draws, PyMCModel
from seasoncast.models.base import Model, is_built_in
from seasoncast.models.inputs import need_pymc_range
from seasoncast.notes import NoteKind

if TYPE_CHECKING:
    from nutpie import ChainProgress
    from nutpie.sample import _BackgroundSampler

    from seasoncast.inference.sampling.likeness import Blueprint

# nutpie's names for its statistics, and ArviZ's.
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
# R-hat splits each chain in two, and each half needs a variance.
LEAST_DRAWS = 4
# Anything beyond these is surely a slip.
MOST_DRAWS = 10**7
MOST_CHAINS = 1000
# Compiled samplers that a process keeps. The oldest makes way for a new one.
SAMPLERS_KEPT = 32
TARGET_ACCEPT = 0.9
# No step is small enough to remove a jump in the density, so a higher target would shrink the steps without end.
# Where even this one does, short trajectories let the run end and be reported.
MOST_ACCEPT_WITH_JUMPS = 0.65
MOST_DEPTH_WITH_JUMPS = 6


@dataclass(frozen=True)
class Settings:
    """How long and how carefully to sample."""

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    target_accept: float | None = None  # by default, the sampler's own
    cores: int | None = None

    def __post_init__(self) -> None:
        whole_number(self.draws, "draws", LEAST_DRAWS, MOST_DRAWS)
        whole_number(self.tune, "tune", 1, MOST_DRAWS)
        whole_number(self.chains, "chains", 1, MOST_CHAINS)
        if self.target_accept is not None:
            chance(self.target_accept, "target_accept")
        if self.cores is not None:
            whole_number(self.cores, "cores", 1, NO_REAL_LIMIT)


class Run(NamedTuple):
    """What a sampler gives. Every array is shaped (chain, draw, ...)."""

    draws: Draws
    stats: Draws
    gradients: float = np.nan  # how often one was worked out, tuning included


class Sampler:
    """A compiled PyMC model whose data can be swapped."""

    def __init__(self, built: PyMCModel, least_depth: int = 0) -> None:
        self.built = built
        self.least_depth = least_depth  # of a trajectory's tree, however soon it turns back
        # A variable that needs smaller steps says so in its tag.
        asked = [getattr(variable.tag, "seasoncast_target_accept", 0) for variable in built.free_RVs]
        self.target_accept = max([TARGET_ACCEPT, *asked])
        self.dims = dict(built.named_vars_to_dims)
        self.lock = threading.Lock()  # the model holds one series' data at a time

        with progress.waiting("Compiling the model for NUTS"), _quietly_and_without_c():
            from pymc.initial_point import make_initial_point_fn

            from seasoncast.inference.sampling.native import Density
            from seasoncast.inference.sampling.packing import Reporter
            from seasoncast.inference.sampling.preparing import ForNuts

            self.forms = ForNuts.of(built)
            sampled = self.forms.sampled
            self.start_from = make_initial_point_fn(model=sampled, jitter_rvs=set(sampled.free_RVs))
            self.density = Density(sampled)
            self.report = Reporter(sampled)

    def run(self, settings: Settings, seed: int, data: Data | None = None, show: bool = False) -> Run:
        """Sample, on new ``data`` if any is given. That may hold dimensions' sizes too."""
        with self.lock:
            self.forms.set_data(data or {})
            example = self._start(seed=0)
            trace = self._sample(example, settings, seed, show)
            (points,) = trace["posterior"].data_vars.values()
            points = points.to_numpy().reshape(settings.chains * settings.draws, -1)
            columns = np.split(points, np.cumsum([each.size for each in example])[:-1], axis=1)
            pairs = zip(columns, example, strict=True)
            draws = self.report([own.reshape(len(own), *each.shape).astype(each.dtype) for own, each in pairs])
            draws = self.forms.as_written(draws, seed)
        return Run(
            draws={name: own.reshape(settings.chains, settings.draws, *own.shape[1:]) for name, own in draws.items()},
            stats={ours: trace["sample_stats"][theirs].to_numpy() for theirs, ours in STATS.items()},
            gradients=float(sum(trace[group]["n_steps"].sum() for group in ("warmup_sample_stats", "sample_stats"))),
        )

    def _start(self, seed: int) -> list[NDArray]:
        """Return each value variable at the middle of its prior, with some jitter."""
        by_name = self.start_from(seed)
        return [np.asarray(by_name[variable.name]) for variable in self.forms.sampled.value_vars]

    def _sample(self, example: list[NDArray], settings: Settings, seed: int, show: bool) -> DataTree:
        import nutpie

        from seasoncast.inference.sampling.packing import Packed

        starting = threading.Lock()  # each chain asks from a thread of its own

        def start(seed: int) -> Packed:
            with starting:
                return Packed.of(self._start(seed))

        target = settings.target_accept or self.target_accept
        care = {"target_accept": target}
        if self.forms.has_jumps:
            care = {"target_accept": min(target, MOST_ACCEPT_WITH_JUMPS), "maxdepth": MOST_DEPTH_WITH_JUMPS}

        latest: deque[list[ChainProgress]] = deque(maxlen=1)
        compiled = self.density.for_nutpie(Packed.of(example), start)
        try:
            running = nutpie.sample(
                compiled,
                **asdict(settings) | care,
                seed=seed,
                mindepth=self.least_depth,
                save_warmup=True,
                progress_bar=show,
                progress_callback=latest.append,
                blocking=False,
            )
            try:
                return _waited_for(running, latest)
            except BaseException:  # on Ctrl-C, a blocking call would hand back unfinished chains as a result
                running.cancel()
                raise
        except (RuntimeError, ValueError) as error:
            cause = str(error).splitlines()[0]
            text = f"NUTS could not sample this model ({cause}). Check that its priors and likelihood allow the data."
            raise InputError(text, kind=NoteKind.COMPUTATION_FAILED) from error


def _waited_for(running: "_BackgroundSampler", latest: "deque[list[ChainProgress]]") -> DataTree:
    """Return a run's trace. Any listener hears the ``latest`` progress in this thread, so it can stop the run."""
    tell = progress.listener.get()
    while True:
        with suppress(TimeoutError):
            return running.wait(timeout=progress.TICK_SECONDS)
        if tell and latest:
            done = sum(chain.finished_draws for chain in latest[0])
            tell(progress.Headway("Sampling", done, sum(chain.total_draws for chain in latest[0])))


@contextmanager
def _quietly_and_without_c() -> Iterator[None]:
    """Hide any C++ compiler, with which PyTensor would spend seconds on each constant that it folds."""
    import pytensor

    with warnings.catch_warnings(), pytensor.config.change_flags(cxx=""):
        # These are about speed, and a user can do nothing about them.
        warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|contiguous arrays|Loop fusion).*")
        yield


class Structure(NamedTuple):
    """All that shapes a model's graph. Two models that agree in it differ only in their data."""

    # The model's class; each input's name, number of axes and kind of number; and, if the model is built in, its
    # priors and the options that do not reach the graph through its data.
    settings: tuple[object, ...]
    # A user's graph may depend on anything, so it is built every time and compared.
    blueprint: "Blueprint | None" = None

    def matches(self, other: "Structure") -> bool:
        """Return whether one compiled sampler serves both."""
        if self.settings != other.settings:
            return False
        return self.blueprint is None or other.blueprint is None or self.blueprint.matches(other.blueprint)


class Prepared(NamedTuple):
    """A sampler, and the data to run it on; None if it was built with its data."""

    sampler: Sampler
    data: Data | None


_compiled: deque[tuple[Structure, Sampler]] = deque(maxlen=SAMPLERS_KEPT)
_compiling = threading.Lock()


def _has_functions(model: Model) -> bool:
    """Return whether any of a model's options is a user's function, or a dict of them."""
    options = (
        each for value in model.options.values() for each in (value.values() if isinstance(value, dict) else [value])
    )
    return any(map(callable, options))


def sampler_for(model: Model, series: Series) -> Prepared:
    """Return a sampler for the model and the series, compiled only if none is at hand."""
    if type(model).build is not Model.build:  # its data may be anywhere in the graph
        return Prepared(Sampler(model.build_alone(series)), None)

    inputs = model.inputs(series)
    need_pymc_range(inputs)
    sizes = {dim: len(labels) for dim, labels in model.coords(series).items()}
    layout = [(name, value.ndim, value.dtype.kind) for name, value in inputs.items()]
    built = None
    if is_built_in(type(model)) and not _has_functions(model):
        options = {name: value for name, value in model.options.items() if name not in model.data_options}
        structure = Structure((type(model), layout, model.priors, options))
    else:
        from seasoncast.inference.sampling.likeness import Blueprint

        built = model.build_alone(series)
        structure = Structure((type(model), layout), Blueprint.of(built, list(inputs)))

    with _compiling:
        suitable = (sampler for known, sampler in _compiled if known.matches(structure))
        sampler = next(suitable, None)
        if sampler is None:
            sampler = Sampler(built or model.build_alone(series))
            _compiled.append((structure, sampler))
    return Prepared(sampler, inputs | sizes)
