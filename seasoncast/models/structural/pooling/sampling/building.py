"""Put the PyMC model together: its dimensions, its data and its variables. Importing this module imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from seasoncast.data import Related
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel, Tensor
from seasoncast.models import joining
from seasoncast.models.informed.inputs import OwnersInputs
from seasoncast.models.lumpy.graph import add_line
from seasoncast.models.lumpy.model import block_coords
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob
from seasoncast.models.structural.pooling.exact.machines import Machines
from seasoncast.models.structural.pooling.exact.reconciling import reconciled
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.models.structural.pooling.model.forms import OwnLine
from seasoncast.models.structural.pooling.model.lumpy import PooledLine
from seasoncast.models.structural.pooling.model.settings import SHARED_SCALES, PooledSettings, beliefs_of
from seasoncast.models.structural.pooling.model.shared import USER_EFFECT
from seasoncast.models.structural.pooling.origins import PanelOrigin
from seasoncast.models.structural.pooling.posterior import about_of, panel_coords
from seasoncast.models.structural.pooling.sampling import graph, inputs, latent
from seasoncast.models.structural.pooling.sampling.inputs import PartInputs
from seasoncast.notes import NoteKind

# The fields that have another name in `idata`.
RELEASED_NAMES = {"submodel": "regime", "anomaly_sd": "jump", "path_gain": "carry", "innovations": "fresh"}
RELEASED_NAMES |= {"level_of": "tier_of", "point_mass_chance": "held_chance", "point_mass_path": "held_path"}
DATA_DIMS = {
    "z_data": ("series", "seen_block"),
    "rate_data": ("series", "seen_block"),
    "term_scores_data": ("series", "term"),
    "so_far": ("series",),
    "y_data": ("observation",),
    "adds_up": ("sum", "series"),
}


def build(
    model: PooledSettings, panel: Related, solution: Solution | None = None, generative: bool = False
) -> PyMCModel:
    """Return the PyMC model of a panel, with the estimates of a ``solution``, which is found if none is given."""
    inputs.need_few_enough(len(panel))
    solution = solution or reconciled(model, panel, Machines())
    coords = panel_coords(solution)
    with pm.Model(coords=coords, model=None) as built:
        _add_variables(model, solution, inputs.whole_panel(solution), generative)
    for name in model.priors:
        if name in SHARED_SCALES and name not in built.named_vars:
            text = f"This panel has no {name}, having no such effects. Leave the prior out."
            raise InputError(text, kind=NoteKind.CONFLICT, prior=name)
    origin = PanelOrigin(model, panel, about_of(solution))
    for holder in built.data_vars:
        holder.tag.seasoncast_panel = origin
    return built


def _data(name: str, values: object) -> Tensor:
    """Add an array to the open model as ``pm.Data``, and return it."""
    return pm.Data(name, np.asarray(values), dims=DATA_DIMS.get(name))


def _as_data[T: tuple](arrays: T, prefix: str = "") -> T:
    """Return the same named tuple with each array as a ``pm.Data``, named by the prefix and its field."""
    names = [prefix + RELEASED_NAMES.get(name, name) for name in arrays._fields]  # type: ignore[attr-defined]
    return type(arrays)(*map(_data, names, arrays))


def _parts_as_data(parts: dict[str, PartInputs]) -> dict[str, PartInputs]:
    """Return each part's scale and basis as ``pm.Data``, and add the dimensions of its weights and innovations."""
    built = pm.modelcontext(None)
    for name, part in parts.items():
        built.add_coord(f"{name}_weight", range(part.shapes.shape[-1]))
        built.add_coord(f"{name}_shock", range(part.innovations.shape[-1]))
    return {name: _as_data(part, f"{name}_") for name, part in parts.items()}


def _add_own_line(line: OwnLine, pooled: PooledLine | None, shared: Tensor, factor: float) -> Tensor:
    """Add the variables of a series that is not smooth, with ``line_N::`` before their names; return its steps."""
    panel_model = pm.modelcontext(None)
    name = f"line_{line.row}"
    if pooled is None:
        part = line.model.build_alone(line.series)
        future = line.scalable(factor) * part["future"]
    else:
        sizes = {"time": len(pooled.inputs.y), "step": len(pooled.loadings)}
        coords = block_coords(pooled.inputs) | {dim: np.arange(size) for dim, size in sizes.items()}
        with pm.Model(coords=coords, model=None) as part:
            data = {key: pm.Data(key, np.asarray(value)) for key, value in pooled.inputs.as_dict().items()}
            future = add_line(line.model, data, pooled.loadings @ shared + pooled.times(factor).offset)
    for holder in part.data_vars:  # it is no series by itself
        vars(holder.tag).pop("seasoncast", None)
    joining.graft(part, panel_model, name)
    return future


def _simulated_past(
    solution: Solution, job: LoadedJob, shared: Tensor, uniform: Tensor, so_far: Tensor, tie_root: Tensor | None
) -> tuple[graph.PanelAhead, Tensor]:
    """Add the past as the model generates it, and return the blocks ahead and the sums so far that follow from it."""
    built = pm.modelcontext(None)
    grid = solution.context.grid
    blocks = inputs.blocks_of(job)
    predictive, roots = inputs.predictives_of(job)
    cells = latent.cells_of(solution, job, blocks, predictive)
    pairs = zip(solution.panel.ids[cells.y_row], np.array(built.coords["block"])[cells.y_column], strict=True)
    built.add_coord("observation", [f"{series}, {block}" for series, block in pairs])
    blocks = _as_data(blocks)
    departures = latent.observe_y(shared, _as_data(cells), blocks, grid.seen)
    if lumpy_rows := [line.row for line in job.lumpy]:
        latent.observe_working_values(shared, blocks, lumpy_rows, grid.seen)

    # A series carries forward whatever of its past was not shared.
    predictive = _as_data(predictive, "own_")
    gain = (np.eye(len(grid.keys))[grid.ahead] - predictive.path_gain)[..., : grid.seen]
    ahead = graph.linearised_ahead(shared, predictive, _as_data(roots), uniform, tie_root)
    return ahead._replace(z=ahead.z + pt.matvec(gain, departures.z)), so_far + departures.so_far


def _add_variables(model: PooledSettings, solution: Solution, job: LoadedJob, generative: bool) -> None:
    """Add the panel's data, priors, likelihood and forecasts to the open PyMC model."""
    built = pm.modelcontext(None)
    panel = solution.panel
    grid = solution.context.grid
    beliefs = beliefs_of(model.priors, panel)
    built.add_coords({"ahead": range(len(grid.ahead)), "any_step": range(len(grid.steps))})
    built.add_coord("seen_block", built.coords["block"][: grid.seen])

    groups = _as_data(inputs.groups_of(solution))
    shared = graph.shared_paths(model, _parts_as_data(inputs.parts_of(solution.paths)), groups, grid)
    tie_root = _data("tie_root", solution.ties.root().toarray()) if solution.ties.links else None
    uniform = graph.pick_uniforms(beliefs, tie_root)
    so_far = _data("so_far", panel.so_far)
    if generative:
        ahead, so_far = _simulated_past(solution, job, shared, uniform, so_far, tie_root)
    elif model.linearise:
        predictive, roots = inputs.predictives_of(job)
        graph.observe_z(shared, _as_data(inputs.blocks_of(job)), grid.seen)
        ahead = graph.linearised_ahead(shared, _as_data(predictive, "own_"), _as_data(roots), uniform, tie_root)
    else:
        mixture = graph.mixtures_of(job, solution.specific_prior)
        rates = _data("rate_data", job.pasts.rates)
        graph.observe_rates(rates, shared, mixture)
        ahead = graph.full_ahead(rates, shared, mixture, grid.ahead, uniform, tie_root)

    multipliers = None
    if solution.effects is not None and (terms := job.members.terms) is not None:
        built.add_coord("term", range(terms.kind.shape[1]))
        stated_count = sum(label.kind == USER_EFFECT for label in solution.context.labels)
        of_terms = _as_data(inputs.term_inputs(terms, solution.specific_scales, stated_count))
        multipliers = graph.add_effects(model, _parts_as_data(inputs.parts_of(solution.effects)), groups, of_terms)

    correlation = solution.day_correlation if job.members.steps.split_sd.any() else None
    steps = _as_data(job.members.steps)
    steps = steps._replace(unit=_data("own_correction", solution.factors) * steps.unit)
    paths = graph.steps_of(ahead, steps, grid, multipliers, correlation, tie_root)
    pooled = job.pooled_lines(solution.lumpy_prior)
    for line in job.members.own:
        places = grid.places_of(line.series.steps)
        paths = paths[:, line.row, places].set(
            _add_own_line(line, pooled.get(line.row), shared[line.row], solution.factors[line.row])[: len(places)]
        )
    added = None
    if solution.owners:
        owners = OwnersInputs.of({name: _data(name, values) for name, values in solution.owners.as_dict().items()})
        paths, added = graph.with_owners(owners, paths, tie_root)
    adds_up = panel.hierarchy.weights[: panel.hierarchy.sum_count].toarray()
    graph.add_totals(paths, so_far, _data("adds_up", adds_up), grid, beliefs, added)
