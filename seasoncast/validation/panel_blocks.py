"""A panel's observed variable ``z`` at each draw of a fit: its residuals, its replicates and its log densities.

Given its shared path, a series' z is Normal. So all of this is linear algebra, and
works for a fit by either method.
"""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Data, Floats, Mask
from seasoncast.inference import tree
from seasoncast.models.gaussian_errors import draws_given_others
from seasoncast.models.structural.scale import transform
from seasoncast.notes import NoteKind
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.replicates import Statistic

# A series' first residual holds its unknown level. It takes this many more to say anything.
LEAST_RESIDUALS = 5


class PanelBlocks(NamedTuple):
    """Where a series has no value, or takes no part, its row and column of ``root`` are those of the identity."""

    z: Floats  # (series, block)
    is_seen: Mask  # (series, block)
    root: Floats  # (series, block, block) of its own covariance
    shared: Floats  # (draw, series, block)

    @classmethod
    def of(cls, fit: OnOneCalendar) -> Self:
        """Solve the panel again for its plug-ins, and take the shared paths from the fit's own draws."""
        from seasoncast.models.structural.pooling.exact.machines import Machines
        from seasoncast.models.structural.pooling.exact.solving import solve
        from seasoncast.models.structural.pooling.sampling import inputs

        panel = fit.joint.panel
        if len(panel) > inputs.MOST_SERIES:
            text = f"This check takes up to {inputs.MOST_SERIES} series. Fit fewer, or use a backtest."
            raise InputError(text, kind=NoteKind.PAST_LIMIT)
        solution = solve(fit.model, panel, Machines())
        grid = solution.context.grid
        blocks = inputs.blocks_of(inputs.whole_panel(solution))

        draws = tree.posterior_draws(fit.idata)
        growth = draws["shared_growth"][..., None] * grid.covariates.time
        paths = draws["shared_level"] + draws["shared_pattern"] + growth
        shared = sum(paths[:, groups, : grid.seen] for groups in inputs.groups_of(solution).groups_of.T)
        return cls(blocks.z_data, blocks.counts > 0, blocks.own_root, blocks.counts * shared)

    @property
    def _whitener(self) -> Floats:
        return np.linalg.inv(self.root)

    def scores(self) -> Floats:
        """Return each value's error given the series' earlier ones, in sds: (draw, series, block)."""
        return _times(self._whitener, self.z - self.shared)

    def one_step_terms(self) -> Floats:
        """Return each value's log density given the series' earlier ones; 0 where there is none."""
        return self._log_density(self.scores(), np.diagonal(self.root, axis1=1, axis2=2))

    def left_out_terms(self) -> Floats:
        """Return each value's log density given all of its series' others."""
        whitener = self._whitener
        precision = whitener.mT @ whitener
        sd = np.diagonal(precision, axis1=1, axis2=2) ** -0.5
        return self._log_density(sd * _times(precision, self.z - self.shared), sd)

    def left_out_replicates(self, rng: np.random.Generator) -> Floats:
        """Return a draw of each value given all of its series' others."""
        whitener = self._whitener
        precision = whitener.mT @ whitener
        gradient = _times(precision, self.z - self.shared)
        return draws_given_others(self.z, gradient, np.diagonal(precision, axis1=1, axis2=2), rng)

    def _log_density(self, scores: Floats, sd: Floats) -> Floats:
        return self.is_seen * (-(scores**2 + np.log(2 * np.pi)) / 2 - np.log(sd))

    def replicates(self, rng: np.random.Generator) -> Floats:
        """Return a replicate at each draw. Each series keeps its own level, which its prior leaves all but free."""
        noise = rng.standard_normal(self.shared.shape)
        level = _times(self._whitener, self.is_seen[None].astype(float))  # the scores of a constant
        level /= np.maximum(np.linalg.norm(level, axis=-1, keepdims=True), np.finfo(float).tiny)
        noise += level * (level * (self.scores() - noise)).sum(axis=-1, keepdims=True)
        return self.is_seen * (self.shared + _times(self.root, noise))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Return each series' matrix times its vector, at each draw."""
    return (vectors.swapaxes(0, 1) @ matrices.mT).swapaxes(0, 1)


def on_the_scale_of_z(y: Floats, data: Data) -> tuple[Floats, Mask]:
    """Return the generative form's values as (..., series, block), and which of those cells have one."""
    at = (data["y_row"], data["y_column"])
    z = np.zeros((*y.shape[:-1], *data["z_data"].shape))
    z[..., *at] = transform(y / data["block_scale"], data["shift"][data["y_row"]]).z
    is_seen = np.zeros(data["z_data"].shape, bool)
    is_seen[at] = True
    return z, is_seen


def swing(z: Floats, is_seen: Mask) -> Floats:
    """Return the sd of z around each series' own mean. Those means are all but free, and say nothing of the priors."""
    means = (is_seen * z).sum(axis=-1, keepdims=True) / np.maximum(is_seen.sum(axis=-1, keepdims=True), 1)
    return np.sqrt((is_seen * (z - means) ** 2).sum(axis=(-2, -1)) / np.maximum(is_seen.sum(), 1))


def panel_statistics(blocks: PanelBlocks, count: int, rng: np.random.Generator) -> list[Statistic]:
    """Return a panel's statistics at ``count`` draws. Each sigma is plugged in, so the residuals' size is no test."""
    counts = blocks.is_seen & (np.cumsum(blocks.is_seen, axis=1) > 1)
    is_used = counts.sum(axis=1) >= LEAST_RESIDUALS
    if is_used.sum() <= 1:
        text = f"There is too little data to check. It takes two series of over {LEAST_RESIDUALS} values."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
    counts = counts[is_used]
    scores = blocks.scores()[:, is_used]
    pairs = np.triu_indices(len(counts), 1)
    overlap = np.maximum(counts.astype(float) @ counts.T, 1)[pairs]  # the residuals that each pair has in common

    def measured(values: Floats) -> list[float]:
        values = counts * values
        values /= np.sqrt((values**2).sum(axis=1) / counts.sum(axis=1))[:, None]
        products = (values @ values.T)[pairs]
        return [
            np.mean(products**2 / overlap),  # about 1 if the series are independent
            (values[:, 1:] * values[:, :-1]).sum() / counts.sum(),
            np.abs(values).max(),
        ]

    real = np.array([measured(scores[draw]) for draw in rng.integers(len(scores), size=count)])
    simulated = np.array([measured(rng.standard_normal(counts.shape)) for _ in range(count)])
    names = ("moving together", "autocorrelation", "largest residual")
    return [Statistic(*each) for each in zip(names, real.T, simulated.T, strict=True)]
