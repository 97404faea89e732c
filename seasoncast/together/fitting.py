"""Fit related series together, by either method."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from seasoncast import progress
from seasoncast.data import Related
from seasoncast.data.spans import OPEN_SEASON, span_of
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient, DataTree, Draws, PyMCModel
from seasoncast.inference.arguments import Sampling
from seasoncast.inference.fitting import NO_EXACT_POSTERIOR, with_a_second_try
from seasoncast.inference.landing import run_of
from seasoncast.inference.sampling import nuts
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.models.structural.pooling.origins import LEAST_DEPTH, origin_of
from seasoncast.models.structural.pooling.posterior import DIMS, SEED, PooledPosterior, Reference, cautions_of_the_whole
from seasoncast.notes import Note
from seasoncast.results import tree
from seasoncast.results.fit import GIVEN_DRAWS
from seasoncast.results.question import Question
from seasoncast.results.status import OK
from seasoncast.results.table import Forecasts
from seasoncast.together.results.figures import Asked, figures_of
from seasoncast.together.results.panel_fit import PanelFit
from seasoncast.together.results.table import asked_of, rows_of_panel, standing_by_row

CHAINS = 4
PREDICTIONS = ("total", "sum_total", "future")


class Machines(NamedTuple):
    """Where to do the work."""

    workers: int | None = None
    client: DaskClient | None = None


def _figures(asked: Asked, totals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return figures_of(totals, asked.take(rows))


def exact_table(model: Settings, panel: Related, question: Question, machines: Machines) -> Forecasts:
    """An exact fit's table of the open season. No series' draws are kept, so memory stays bounded."""
    standing = standing_by_row(panel, span_of(panel.template, OPEN_SEASON), question)
    figures, told = PooledPosterior(model, panel, *machines).summaries(partial(_figures, asked_of(standing, question)))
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
    if method != "exact":
        from seasoncast.models.structural.pooling.sampling import building

        return replace(fit_built(building.build(model, panel), method, seed, sampling or {}), built=None)
    exact = PooledPosterior(model, panel, *(machines or Machines()))
    drawn, told = exact.draws()
    chains = {
        name: np.moveaxis(values, -1, 0).reshape(CHAINS, -1, *values.shape[:-1]) for name, values in drawn.items()
    }
    stats = {"diverging": np.zeros(chains["total"].shape[:2], bool)}
    idata = _tree(chains, stats, tree.Contents({}, {}, exact.coords, DIMS), told)
    return PanelFit(model, panel, "exact", SEED, idata, told, reference=exact.reference)


def reference_of(fit: PanelFit) -> Reference:
    """Further exact draws. A fit that was saved is solved again."""
    return (fit.reference or PooledPosterior(fit.model, fit.panel).reference)()


def fit_built(built: PyMCModel, method: str, seed: int, sampling: Sampling) -> PanelFit:
    """Sample a PyMC model that :meth:`Hierarchical.build` made, with whatever the user has added to it."""
    if method == "exact":
        raise InputError(NO_EXACT_POSTERIOR)
    origin = origin_of(built)
    assert origin is not None
    sampler = nuts.Sampler(built, LEAST_DEPTH)
    held = tree.contents(built)
    cautions = cautions_of_the_whole(origin.panel)

    def run(settings: nuts.Settings, notes: tuple[Note, ...]) -> PanelFit:
        draws, stats = sampler.run(settings, seed, show=progress.watched())
        told = origin.about._replace(notes=[*origin.about.notes, *notes, *cautions])
        return PanelFit(origin.model, origin.panel, method, seed, _tree(draws, stats, held, told), told, built)

    return with_a_second_try(run, sampling)


def land_built(built: PyMCModel, idata: DataTree, seed: int) -> PanelFit:
    """Take any sampler's draws of such a model."""
    origin = origin_of(built)
    assert origin is not None
    told = origin.about._replace(notes=[*origin.about.notes, *cautions_of_the_whole(origin.panel)])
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
