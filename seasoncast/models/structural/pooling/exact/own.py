"""Draws of the series that have a model of their own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.lumpy.exact import draw_future, draw_states
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob
from seasoncast.models.structural.pooling.model.lumpy import PanelPrior, PooledLine
from seasoncast.models.weighing import posterior_of


class OwnSampler(NamedTuple):
    """Draws one series' steps, given draws of its shared path."""

    places: Ints  # of its first few steps, among the panel's
    draw: Callable[[Floats, np.random.Generator], Floats]  # from (block, draw) to (draw, its own step)

    def fill(self, future: Floats, shared: Floats, rng: np.random.Generator) -> None:
        """Put its draws in their places among the panel's steps: (step, draw)."""
        future[self.places] = self.draw(shared, rng)[:, : len(self.places)].T


def own_samplers(job: LoadedJob, prior: PanelPrior, factors: Floats) -> dict[int, OwnSampler]:
    """Return a sampler for each of a job's series that is not smooth, by its row. ``factors`` multiply their means."""
    pooled = job.pooled_lines(prior)
    found = {}
    for line in job.members.own:
        if line.row in pooled:
            draw = partial(_on_the_path, pooled[line.row].times(factors[line.row]))
        else:
            draw = partial(_alone, posterior_of(line.model, line.series), line.scalable(factors[line.row]))
        found[line.row] = OwnSampler(job.context.grid.places_of(line.series.steps), draw)
    return found


def _alone(posterior: Posterior, factor: float, shared: Floats, rng: np.random.Generator) -> Floats:
    """Return draws of a series that takes nothing from the shared path."""
    return factor * posterior.draw(shared.shape[1], rng)["future"]


def _on_the_path(line: PooledLine, shared: Floats, rng: np.random.Generator) -> Floats:
    """Return draws of a lumpy line, one for each draw of its shared path."""
    states = draw_states(line.filtered(), shared.shape[1], rng)
    return draw_future(line.inputs, states, rng, (line.loadings @ shared).T + line.offset)["future"]
