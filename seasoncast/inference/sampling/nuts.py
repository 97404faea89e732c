"""NUTS through nutpie, compiled once for each structure of model."""

import threading
import warnings
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.models.base import Arrays, Model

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


@dataclass(frozen=True)
class Settings:
    """How long and how carefully to sample."""

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    target_accept: float = 0.9
    cores: int | None = None

    def __post_init__(self) -> None:
        whole_number(self.draws, "draws", 4, 10**7)
        whole_number(self.tune, "tune", 1, 10**7)
        whole_number(self.chains, "chains", 1, 1000)
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept}.")


class Sampler:
    """A compiled PyMC model whose data can be swapped."""

    def __init__(self, built: Any) -> None:
        import nutpie

        from seasoncast.inference.sampling.packing import PackedModel

        if built.discrete_value_vars:
            names = ", ".join(variable.name for variable in built.discrete_value_vars)
            raise InputError(f"NUTS cannot move the discrete variables {names}. Sum them out of the model.")
        progress.log.info("Compiling the model for NUTS")
        self.built, self.dims, self.lock = built, dict(built.named_vars_to_dims), threading.Lock()
        self.names = [variable.name for variable in (*built.free_RVs, *built.deterministics)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|contiguous arrays).*")
            self.packed = PackedModel(built)
            self.compiled = nutpie.compile_pymc_model(self.packed)
        # The sampler's own arrays are sized when it is compiled; any other dimension may change.
        dims = {dim for name in self.names for dim in self.dims.get(name, ())}
        self.fixed_sizes = {dim: int(built.dim_lengths[dim].eval()) for dim in dims}

    def run(
        self, settings: Settings, seed: int, data: Arrays | None = None, show: bool = False
    ) -> tuple[Arrays, Arrays]:
        """Draws and sampler statistics, each shaped (chain, draw, ...). ``data`` may hold dimensions' sizes too."""
        import nutpie

        with self.lock:
            for name, value in (data or {}).items():
                holder = self.built.named_vars.get(name, self.built.dim_lengths.get(name))
                if hasattr(holder, "set_value"):
                    holder.set_value(np.asarray(value, holder.dtype))
            compiled = self.compiled.with_data(**self.packed.pack())
            try:
                running = nutpie.sample(
                    compiled, **vars(settings), seed=seed, save_warmup=False, progress_bar=show, blocking=False
                )
                try:
                    trace = running.wait()
                except BaseException:  # on Ctrl-C nutpie would hand back unfinished chains as a result
                    running.cancel()
                    raise
            except (RuntimeError, ValueError) as error:
                cause = str(error).splitlines()[0]
                raise InputError(
                    f"NUTS could not sample this model ({cause}). Check that the priors allow the data."
                ) from error
        posterior, stats = trace["posterior"], trace["sample_stats"]
        return {name: posterior[name].to_numpy() for name in self.names}, {
            new: stats[old].to_numpy() for old, new in STATS.items()
        }


_compiled: deque[tuple[tuple, Sampler]] = deque(maxlen=32)
_compiling = threading.Lock()


def sampler_for(model: Model, series: Series) -> tuple[Sampler, Arrays | None]:
    """A sampler for the model's structure, compiled only if none is at hand, and the data to run it on."""
    if type(model).build is not Model.build:  # its data may be anywhere in the graph
        return Sampler(model.build(series)), None
    inputs, sizes = model.inputs(series), {dim: len(labels) for dim, labels in model.coords(series).items()}
    options = {name: value for name, value in model.options.items() if name not in model.data_options}
    structure = (
        type(model),
        repr((model.priors, options)),
        [(name, value.ndim, value.dtype.kind) for name, value in inputs.items()],
    )
    with _compiling:
        for known, sampler in _compiled:
            if known == structure and all(sizes.get(dim, size) == size for dim, size in sampler.fixed_sizes.items()):
                return sampler, inputs | sizes
        sampler = Sampler(model.build(series))
        _compiled.append((structure, sampler))
    return sampler, inputs | sizes
