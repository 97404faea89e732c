"""Data simulated again at each of a fit's draws, the real data's residuals, and the statistics that compare them.

Each statistic maps a data set to one number. Most arrays here hold many data sets along their first axis, the real
one first and then the simulated ones, so that the same code measures them all. Residuals depend on the parameters
too, so the real data have one value of their statistics at each draw (Gelman, Meng and Stern, 1996).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models import Model, Structural
from seasoncast.models.hooks import Residuals
from seasoncast.validation.generators import SEEDS, Generator, Observed

# The points one sd either side of the median in a Normal distribution. Quantiles always exist.
ONE_SD_LEVELS = (0.16, 0.84)
# A CDF is kept this far from 0 and 1, where a float can no longer tell it from them: about 8 sd.
LEAST_TAIL = 1e-15
# With fewer values than these, the statistic is mostly noise.
LEAST_FOR_AUTOCORRELATION = 5
LEAST_FOR_LARGEST = 5
LEAST_POSITIONS_FOR_SWING = 3

# What a statistic says about the model when the real data's value is too low, and when it is too high.
MEANINGS = {
    "share spread": ("shares are steadier than it expects", "shares vary more than it expects"),
    "dispersion": ("the data are less noisy than it expects", "the data are noisier than it expects"),
    "autocorrelation": ("residuals alternate more than it expects", "residuals run in streaks"),
    "swing against level": ("the seasonal swing grows less than it expects", "the seasonal swing grows with the level"),
    "largest residual": (
        "the residuals are more even in size than it expects",
        "a value is further out than its noise allows",
    ),
    "moving together": (
        "the series move together less than it expects",
        "some series move together more than it expects, as if a key were missing",
    ),
}


def replicate(generator: Generator, rng: np.random.Generator) -> Draws:
    """Return each observed variable, simulated once at each draw."""
    return {name: _replicate(generator, name, rng) for name in generator.observed}


class Overlay(NamedTuple):
    """One observed variable and its replicates, for a picture."""

    real: pd.Series  # labelled, and named for the title
    replicates: Floats  # (draw, element)


def overlay_of(generator: Generator, replicated: Draws) -> Overlay | None:
    """Return the series' values or, in a model that sees only past seasons' shares, those; or else None."""
    vectors = [name for name, each in generator.observed.items() if each.data.ndim == 1 and each.data.size]
    if not vectors:
        return None
    name = "y" if "y" in vectors else vectors[0]
    observed = generator.observed[name]
    (dim,) = observed.built.named_vars_to_dims.get(name, (None,))
    heading = generator.series.name if name == "y" else name.replace("_", " ")
    return Overlay(pd.Series(observed.data, observed.built.coords.get(dim), name=heading), replicated[name])


def _replicate(generator: Generator, name: str, rng: np.random.Generator) -> Floats:
    own = generator.hooks.replicate(generator.series, generator.draws, rng) if name == "y" else None
    if own is not None:
        return own
    observed = generator.observed[name]
    return observed.evaluate(observed.variable, generator.draws, seed=int(rng.integers(SEEDS)))


def _residuals(generator: Generator, name: str, replicates: Floats, rng: np.random.Generator) -> Residuals:
    """Return one variable's residuals, each from the draw's own parameters: (draw, element).

    Residuals from the posterior's centre would not do. The real ones are smaller than a replicate's, as that centre
    was fitted to them.
    """
    # A user's own transform must be used, whatever else the model offers.
    transformed = name == "y" and type(generator.model).residuals not in (Model.residuals, Structural.residuals)
    if not transformed:
        own = generator.hooks.standardise(generator.series, generator.draws, rng) if name == "y" else None
        if own is not None:
            return own
        scores = _normal_scores(generator.observed[name], generator.draws, rng)
        if scores is not None:
            return Residuals.of_scores(scores.reshape(len(scores), -1), rng)
    return _from_a_twin(generator, name, replicates, rng)


def _normal_scores(observed: Observed, draws: Draws, rng: np.random.Generator) -> Floats | None:
    """Return each value's place in its own distribution, as a Normal score; None if PyMC has no CDF for it."""
    import pymc as pm

    def level(value: object) -> Floats:
        return np.exp(observed.evaluate(pm.logcdf(observed.variable, value, warn_rvs=False), draws))

    if getattr(observed.variable.owner.op, "ndim_supp", None) != 0:
        return None
    try:
        levels = level(observed.value)
    except NotImplementedError:
        return None
    if np.issubdtype(observed.variable.dtype, np.integer):
        # A count fills a step of its CDF. A random point within that is uniform (Dunn and Smyth, 1996).
        below = level(observed.value - 1)
        levels = below + rng.random(levels.shape) * (levels - below)
    return scipy.special.ndtri(np.clip(levels, LEAST_TAIL, 1 - LEAST_TAIL))


def _from_a_twin(generator: Generator, name: str, replicates: Floats, rng: np.random.Generator) -> Residuals:
    """Return differences from a second replicate at the same draw, which need no CDF but are twice as noisy."""

    def prepared(values: Floats) -> Floats:
        rows = values.reshape(len(values), -1).astype(float)
        return generator.model.residuals(generator.series, rows) if name == "y" else rows

    twins = prepared(_replicate(generator, name, rng))
    real = prepared(generator.observed[name].data[None]) - twins
    simulated = prepared(replicates) - twins
    low, high = np.nanquantile(simulated, ONE_SD_LEVELS, axis=0, method="inverted_cdf")
    spread = np.where(high > low, (high - low) / 2, 1)  # a rare count may have none
    return Residuals(real / spread, simulated / spread)


class Statistic(NamedTuple):
    """One statistic of the real data, and of each simulated data set."""

    name: str
    observed: float | Floats  # one number, or one to pair with each simulated value
    simulated: Floats

    def meaning(self, is_high: bool) -> str:
        """Return what it says about the model that the real data's value is so high, or so low."""
        when_low, when_high = MEANINGS.get(self.name, (f"{self.name} is low", f"{self.name} is high"))
        return when_high if is_high else when_low


def _statistic(name: str, values: Floats) -> Statistic:
    """Tell the real data's value from the rest."""
    return Statistic(name, observed=values[0], simulated=values[1:])


def _real_then_simulated(real: Floats, simulated: Floats) -> Floats:
    """Return one variable in every data set: (data set, ...)."""
    return np.concatenate([real[None], simulated]).astype(float)


def prior_statistics(observed: Draws, simulated: Draws) -> list[Statistic]:
    """Return the mean and the sd of each observed variable, or its value if it has only one."""
    found = []
    with np.errstate(all="ignore"):  # vague priors can overflow
        for name, real in observed.items():
            data_sets = _real_then_simulated(real, simulated[name])
            values = data_sets.reshape(len(data_sets), -1)  # (data set, element)
            if real.size == 1:
                found.append(_statistic(name, values[:, 0]))
            elif real.size > 1:
                found.append(_statistic(f"mean of {name}", values.mean(axis=1)))
                found.append(_statistic(f"sd of {name}", values.std(axis=1)))
    return found


def posterior_statistics(generator: Generator, replicated: Draws, rng: np.random.Generator) -> list[Statistic]:
    """Return each statistic that the model and the data allow, of the real data and of those at each draw."""
    model = generator.model
    observed = {name: each.data for name, each in generator.observed.items()}
    with_residuals = [name for name in observed if name not in model.share_variables and observed[name].size]
    residuals = {name: _residuals(generator, name, replicated[name], rng) for name in with_residuals}
    variables = {name: _real_then_simulated(real, replicated[name]) for name, real in observed.items()}
    seasons = model.seasons_of(generator.series, variables)  # (data set, season, position)

    with np.errstate(all="ignore"):  # a statistic that is not finite for the real data is dropped below
        found = _share_spread(seasons)
        if "y" in residuals:
            found += _size_and_streaks(residuals["y"])
            found += _swing_against_level(seasons)
            found += _largest(residuals["y"])
        for name, pair in residuals.items():
            if name != "y":
                found += [each._replace(name=f"{each.name} of {name}") for each in _size_and_streaks(pair)]
    return [statistic for statistic in found if np.isfinite(statistic.observed).any()]


def _share_spread(seasons: Floats | None) -> list[Statistic]:
    """Return how much the cumulative share F differs between seasons, if there are several with totals above 0."""
    if seasons is None or seasons.shape[1] <= 1:
        return []
    real_totals = seasons[0].sum(axis=1)
    if not (real_totals > 0).all():
        return []

    # The last share is always 1, so it is left out.
    shares = np.cumsum(seasons, axis=2)[..., :-1] / seasons.sum(axis=2, keepdims=True)
    mean_shares = shares.mean(axis=1)  # (data set, position)
    room = np.abs(mean_shares * (1 - mean_shares))  # F(1 − F): shares near 0 or 1 cannot vary much
    spread = np.sqrt(shares.var(axis=1).sum(axis=1) / room.sum(axis=1))
    return [_statistic("share spread", spread)]


def _swing_against_level(seasons: Floats | None) -> list[Statistic]:
    """Return the log sd within the higher half of the seasons, minus that within the lower half."""
    if seasons is None:
        return []
    _, count, positions = seasons.shape
    if count <= 1 or positions < LEAST_POSITIONS_FOR_SWING:
        return []

    # Each data set is ordered by its own totals. An order taken from the real ones would favour the real data.
    lowest_first = np.argsort(seasons.sum(axis=2), axis=1)
    swings = np.take_along_axis(np.log(seasons.std(axis=2)), lowest_first, axis=1)  # (data set, season)
    half = count // 2
    difference = swings[:, -half:].mean(axis=1) - swings[:, :half].mean(axis=1)
    return [_statistic("swing against level", difference)]


def _size_and_streaks(residuals: Residuals) -> list[Statistic]:
    """Return the size and the lag-1 autocorrelation of one variable's residuals."""
    length = residuals.real.shape[1]
    found = []
    if length > 0:
        found.append(Statistic("dispersion", *map(_root_mean_square, residuals)))
    if length >= LEAST_FOR_AUTOCORRELATION:
        found.append(Statistic("autocorrelation", *map(_autocorrelation, residuals)))
    return found


def _largest(residuals: Residuals) -> list[Statistic]:
    """Return the largest residual against the usual size, so that noise of the wrong size does not count twice."""
    if residuals.real.shape[1] < LEAST_FOR_LARGEST:
        return []
    return [Statistic("largest residual", *(np.abs(each).max(axis=1) / _root_mean_square(each) for each in residuals))]


def _root_mean_square(rows: Floats) -> Floats:
    return np.sqrt(np.mean(rows**2, axis=1))


def _autocorrelation(rows: Floats) -> Floats:
    return (rows[:, 1:] * rows[:, :-1]).sum(axis=1) / (rows**2).sum(axis=1)
