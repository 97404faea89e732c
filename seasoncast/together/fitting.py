"""Fit related series together, by either method."""

from dataclasses import replace
from functools import partial

import numpy as np

from seasoncast import parallel, progress
from seasoncast.data import Related
from seasoncast.data.reading.cells.limits import limits
from seasoncast.data.spans import OPEN_SEASON, span_of
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, PyMCModel
from seasoncast.inference.arguments import Sampling
from seasoncast.inference.fitting import NO_EXACT_POSTERIOR, with_a_second_try
from seasoncast.inference.landing import run_of
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling import nuts
from seasoncast.models import Structural
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.results import tree
from seasoncast.results.fit import GIVEN_DRAWS
from seasoncast.results.question import Question
from seasoncast.results.status import OK
from seasoncast.results.table import Forecasts
from seasoncast.together.exact import landing
from seasoncast.together.exact.labelling import about, coords_of
from seasoncast.together.exact.solving import Machines, Solution, solve
from seasoncast.together.model.beliefs import beliefs_of
from seasoncast.together.model.settings import SIZES, Settings
from seasoncast.together.origins import LEAST_DEPTH, origin_of
from seasoncast.together.results.about import About
from seasoncast.together.results.figures import Asked, figures_of
from seasoncast.together.results.panel_fit import PanelFit, Reference
from seasoncast.together.results.table import asked_of, rows_of_panel, standing_by_row

CHAINS = 4
# For `compare`: five times a default NUTS run, where that takes no more than 800 MB.
REFERENCE_DRAWS = 20_000
REFERENCE_NUMBERS = 100_000_000
REFERENCE_SEED = 1

PREDICTIONS = ("total", "sum_total", "future")
DIMS = {
    "total": ("series",),
    "sum_total": ("sum",),
    "future": ("series", "step"),
    "effect": ("series", "effect_label"),
    "shared_growth": ("group",),
    "shared_level": ("group", "block"),
    "shared_pattern": ("group", "block"),
    "shared_effect": ("group", "effect_label"),
}
NEEDS_NUTS = "Use NUTS: method='nuts', or --method nuts."


def _need_exact_posterior(model: Settings) -> None:
    if not model.linearise:
        raise InputError(f"With linearise=False, hierarchical has no exact posterior. {NEEDS_NUTS}")
    for name in set(SIZES) & model.priors.keys():
        raise InputError(f"hierarchical has no exact posterior under a prior on {name}. {NEEDS_NUTS}")


def _land(
    model: Settings, solution: Solution, size: int, seed: int = landing.USUAL_SEED, asked: Asked | None = None
) -> landing.Landing:
    with parallel.single_threaded_blas():
        return landing.land(solution, beliefs_of(model.priors, solution.panel), size, seed, asked)


def _cautions_of_the_whole(panel: Related) -> list[str]:
    """What is true of the series' sum is true of them all. An odd value that they all share is odd in none of them."""
    whole = replace(panel.whole, horizon=None)
    found = Structural().cautions(whole)
    if not panel.overdue[:, whole.observed[-1]].any():  # a late part would make the sum's last value look odd
        found += exact_posterior(Structural(), whole).cautions()
    odd = [
        Note(NoteKind.ODD_LATEST_VALUE, f"In the whole: {note}")
        for note in found
        if kind_of(note) is NoteKind.ODD_LATEST_VALUE
    ]
    return [*(note for note in found if kind_of(note) in (NoteKind.SHORT_HISTORY, NoteKind.SPECIAL_DAYS)), *odd]


def _about_landing(solution: Solution, landed: landing.Landing) -> About:
    told = about(solution, landed.own_cautions)
    return told._replace(notes=[*told.notes, *landed.cautions, *_cautions_of_the_whole(solution.panel)])


def exact_table(model: Settings, panel: Related, question: Question, machines: Machines) -> Forecasts:
    """An exact fit's table of the open season. No series' draws are kept, so memory stays bounded."""
    _need_exact_posterior(model)
    standing = standing_by_row(panel, span_of(panel.template, OPEN_SEASON), question)
    asked = asked_of(standing, question)
    sum_count = panel.hierarchy.sum_count

    solution = solve(model, panel, machines)
    landed = _land(model, solution, landing.draw_count(solution), asked=asked.take(slice(sum_count, None)))
    assert landed.figures is not None
    figures = np.r_[figures_of(landed.sums, asked.take(slice(sum_count))), landed.figures]
    told = _about_landing(solution, landed)
    rows = rows_of_panel(panel, told, question, standing, figures, OK).assign(method="exact")
    return Forecasts(question, rows, keys=panel.hierarchy.rows, notes=[*panel.notes, *told.notes])


def fit_panel(
    model: Settings,
    panel: Related,
    method: str,
    seed: int,
    sampling: Sampling | None = None,
    machines: Machines | None = None,
) -> PanelFit:
    """For arguments that have been checked. It does not warn: the caller reads ``PanelFit.converged``."""
    if method == "exact":
        _need_exact_posterior(model)
        return _exact_fit(model, solve(model, panel, machines or Machines()))

    from seasoncast.together.sampling import building, inputs

    inputs.need_few_enough(len(panel))
    solution = solve(model, panel, machines or Machines())
    return replace(fit_built(building.build(model, panel, solution), method, seed, sampling or {}), built=None)


def _exact_fit(model: Settings, solution: Solution) -> PanelFit:
    panel = solution.panel
    size = landing.draw_count(solution)
    if size * landing.numbers_a_draw(solution) > limits().drawn_numbers:
        raise InputError(
            f"The draws of {len(panel):,} series would not fit in memory. Ask only for the open season's totals, "
            "with seasoncast.forecast, or with no --report, --periods or --also."
        )
    landed = _land(model, solution, size)
    drawn = landed.draws | {"sum_total": landed.sums}
    chains = {
        name: np.moveaxis(values, -1, 0).reshape(CHAINS, -1, *values.shape[:-1]) for name, values in drawn.items()
    }
    stats = {"diverging": np.zeros(chains["total"].shape[:2], bool)}
    told = _about_landing(solution, landed)
    idata = _tree(chains, stats, tree.Contents({}, {}, coords_of(solution), DIMS), told)
    return PanelFit(
        model, panel, "exact", landing.USUAL_SEED, idata, told, reference=partial(_reference, model, solution)
    )


def _reference(model: Settings, solution: Solution) -> Reference:
    landed = _land(model, solution, landing.draw_count(solution, REFERENCE_NUMBERS, REFERENCE_DRAWS), REFERENCE_SEED)
    return Reference(landed.draws | {"sum_total": landed.sums}, landed.worth)


def reference_of(fit: PanelFit) -> Reference:
    """Further exact draws. A fit that was saved is solved again."""
    if fit.reference is not None:
        return fit.reference()
    return _reference(fit.model, solve(fit.model, fit.panel, Machines()))


def fit_built(built: PyMCModel, method: str, seed: int, sampling: Sampling) -> PanelFit:
    """Sample a PyMC model that :meth:`Hierarchical.build` made, with whatever the user has added to it."""
    if method == "exact":
        raise InputError(NO_EXACT_POSTERIOR)
    origin = origin_of(built)
    assert origin is not None
    sampler = nuts.Sampler(built, LEAST_DEPTH)
    held = tree.contents(built)
    cautions = _cautions_of_the_whole(origin.panel)

    def run(settings: nuts.Settings, notes: tuple[Note, ...]) -> PanelFit:
        draws, stats = sampler.run(settings, seed, show=progress.watched())
        told = origin.about._replace(notes=[*origin.about.notes, *notes, *cautions])
        return PanelFit(origin.model, origin.panel, method, seed, _tree(draws, stats, held, told), told, built)

    return with_a_second_try(run, sampling)


def land_built(built: PyMCModel, idata: DataTree, seed: int) -> PanelFit:
    """Take any sampler's draws of such a model."""
    origin = origin_of(built)
    assert origin is not None
    told = origin.about._replace(notes=[*origin.about.notes, *_cautions_of_the_whole(origin.panel)])
    draws, stats = run_of(built, idata)
    if missing := [name for name in PREDICTIONS if name not in draws]:
        raise InputError(f"The draws have no {missing[0]!r}. Add it with pm.compute_deterministics.")
    laid_out = _tree(draws, stats, tree.contents(built), told)
    return PanelFit(origin.model, origin.panel, GIVEN_DRAWS, seed, laid_out, told, built)


def _tree(draws: Draws, stats: Draws, held: tree.Contents, told: About) -> DataTree:
    """ArviZ's groups. The sizes that were plugged in are among the constant data."""
    sizes = {f"{part}_sd_estimate": np.array(values) for part, values in told.sizes.items()}
    dims = {**held.dims, **dict.fromkeys(sizes, ("tier",))}
    return tree.assemble_joint(draws, stats, held._replace(inputs=sizes | held.inputs, dims=dims), PREDICTIONS)
