"""Put the PyMC model together: its dimensions, its data and its variables. Importing this module imports PyMC."""

import numpy as np
import pymc as pm

from seasoncast.data import Related
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel, Tensor
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.exact.labelling import about, coords_of
from seasoncast.models.structural.pooling.exact.solving import Machines, Solution, solve
from seasoncast.models.structural.pooling.model.beliefs import beliefs_of
from seasoncast.models.structural.pooling.model.settings import SIZES, Settings
from seasoncast.models.structural.pooling.model.terms import STATED
from seasoncast.models.structural.pooling.origins import PanelOrigin
from seasoncast.models.structural.pooling.sampling import full, graph, inputs
from seasoncast.models.structural.pooling.sampling.inputs import PartInputs

DATA_DIMS = {
    "z_data": ("series", "seen_block"),
    "rate_data": ("series", "seen_block"),
    "term_scores_data": ("series", "term"),
    "so_far": ("series",),
    "adds_up": ("sum", "series"),
}


def build(model: Settings, panel: Related, solution: Solution | None = None) -> PyMCModel:
    """The plug-ins come from a ``solution``, which is found if none is given."""
    inputs.need_few_enough(len(panel))
    solution = solution or solve(model, panel, Machines())
    coords = coords_of(solution)
    with pm.Model(coords=coords, model=None) as built:
        _add_variables(model, solution, inputs.one_chunk(solution))
    for name in model.priors:
        if name in SIZES and name not in built.named_vars:
            raise InputError(f"This panel has no {name}, having no such effects. Leave the prior out.")
    for holder in built.data_vars:
        holder.tag.seasoncast_panel = PanelOrigin(model, panel, about(solution))
    return built


def _data(name: str, values: object) -> Tensor:
    return pm.Data(name, np.asarray(values), dims=DATA_DIMS.get(name))


def _as_data[T: tuple](arrays: T, prefix: str = "") -> T:
    """The same named tuple, with each array as a ``pm.Data``."""
    return type(arrays)(*(_data(prefix + name, values) for name, values in zip(arrays._fields, arrays, strict=True)))  # type: ignore[attr-defined]


def _parts_as_data(parts: dict[str, PartInputs]) -> dict[str, PartInputs]:
    built = pm.modelcontext(None)
    for name, part in parts.items():
        built.add_coords({f"{name}_weight": range(part.shapes.shape[-1]), f"{name}_shock": range(part.fresh.shape[-1])})
    return {name: _as_data(part, f"{name}_") for name, part in parts.items()}


def _add_variables(model: Settings, solution: Solution, chunk: Chunk) -> None:
    built = pm.modelcontext(None)
    panel = solution.panel
    grid = solution.setting.grid
    beliefs = beliefs_of(model.priors, panel)
    built.add_coords({"ahead": range(len(grid.ahead)), "any_step": range(len(grid.steps))})
    built.add_coord("seen_block", built.coords["block"][: grid.seen])

    groups = _as_data(inputs.groups_of(solution))
    shared = graph.shared_paths(model, _parts_as_data(inputs.parts_of(solution.paths)), groups, grid)
    levels = graph.pick_levels(beliefs)
    outlook, roots = inputs.outlook_of(chunk)
    if model.linearise:
        graph.observe_blocks(shared, _as_data(inputs.blocks_of(chunk)), grid.seen)
        ahead = graph.ahead_of(shared, _as_data(outlook, "own_"), _as_data(roots), levels)
    else:
        mixture = full.mixtures_of(chunk, solution.paths.own_prior)
        rates = _data("rate_data", chunk.pasts.rates)
        full.observe_rates(rates, shared, mixture)
        ahead = full.ahead_of(rates, shared, mixture, grid.ahead, levels)

    multipliers = None
    if solution.effects is not None and (terms := chunk.members.terms) is not None:
        built.add_coord("term", range(terms.kind.shape[1]))
        stated_count = sum(label.kind == STATED for label in solution.setting.labels)
        term_inputs = _as_data(inputs.term_inputs(terms, solution.effects.own_sizes, stated_count))
        multipliers = graph.effects(model, _parts_as_data(inputs.parts_of(solution.effects)), groups, term_inputs)

    steps = chunk.members.steps._replace(unit=outlook.correction * chunk.members.steps.unit)
    correlation = solution.day_correlation if steps.split_sd.any() else None
    paths = graph.steps_of(ahead, _as_data(steps), grid, multipliers, correlation, steps.surprises.shape[1])
    adds_up = (panel.hierarchy.sum_of == np.arange(panel.hierarchy.sum_count)[:, None, None]).any(axis=-1)
    graph.land(paths, _data("so_far", panel.so_far), _data("adds_up", adds_up.astype(float)), grid, beliefs)
