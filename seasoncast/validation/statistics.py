"""What a predictive check looks at. Each statistic maps data, with draws on the first axis, to one number a draw."""

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.hints import Data as Arrays
from seasoncast.models.base import Model

MEANINGS = {
    "share spread": ("shares are steadier than it expects", "shares vary more than it expects"),
    "dispersion": ("the data are less noisy than it expects", "the data are noisier than it expects"),
    "autocorrelation": ("residuals alternate more than it expects", "residuals run in streaks"),
    "swing against level": ("the seasonal swing grows less than it expects", "the seasonal swing grows with the level"),
}


def statistics(model: Model, series: Series, observed: Arrays, replicated: Arrays) -> dict[str, NDArray]:
    """Each statistic that the data allows: first for the observations, then for every replicate."""
    both = {name: np.concatenate([values[None], replicated[name]]).astype(float) for name, values in observed.items()}
    seasons, found = model.seasons_of(series, both), {}
    with np.errstate(all="ignore"):
        if seasons is not None and seasons.shape[1] > 1 and (seasons[0].sum(axis=1) > 0).all():
            shares = np.cumsum(seasons, axis=2)[..., :-1] / seasons.sum(axis=2, keepdims=True)
            room = np.abs(shares.mean(axis=1) * (1 - shares.mean(axis=1)))  # shares near 0 or 1 cannot vary much
            found["share spread"] = np.sqrt(shares.var(axis=1).sum(axis=1) / room.sum(axis=1))
        if "y" in both:
            found |= _residual_statistics(model.residuals(series, both["y"]))
            if seasons is not None and seasons.shape[1] > 1 and seasons.shape[2] > 2:
                swings = np.log(seasons[:, np.argsort(seasons[0].sum(axis=1))].std(axis=2))
                half = seasons.shape[1] // 2
                found["swing against level"] = swings[:, -half:].mean(axis=1) - swings[:, :half].mean(axis=1)
        for name in both.keys() - {"y", *model.share_variables}:
            found |= {f"{label} of {name}": value for label, value in _residual_statistics(both[name]).items()}
    return {name: values for name, values in found.items() if np.isfinite(values[0])}


def _residual_statistics(values: NDArray) -> dict[str, NDArray]:
    """Residuals are taken from the replicates' median, in units of their spread."""
    values = values.reshape(len(values), -1)
    if not values.shape[1]:
        return {}
    low, middle, high = np.quantile(values[1:], [0.16, 0.5, 0.84], axis=0, method="inverted_cdf")
    residuals = (values - middle) / np.where(high > low, (high - low) / 2, 1)
    found = {"dispersion": np.sqrt(np.mean(residuals**2, axis=1))}
    if values.shape[1] > 4:
        found["autocorrelation"] = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / (residuals**2).sum(axis=1)
    return found
