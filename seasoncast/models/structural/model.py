"""Level, growth, season and noise on a shifted log scale, under a mixture of learnt regimes."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.models.base import Arrays, Model
from seasoncast.models.structural import kernel, regimes
from seasoncast.models.structural.layout import Layout, calendar_class, is_small_count, lay_out, unit_and_offset


@dataclass(frozen=True, kw_only=True)
class Structural(Model):
    """The default model: log(y + shift) = level + growth + season + noise, with at most one anomaly.

    A *regime* is one kind of series: how noisy, how seasonal, how fast its level wanders. Given the regime
    and the anomaly, a wild value or a level shift, the transformed series is Normal. The data weigh them all.

    Parameters
    ----------
    regimes
        A table to use in place of the learnt one; start from :meth:`regime_table`.
    priors
        ``sigma``, the sd of a one-step error as a fraction of the level; ``growth``, the mean change in a
        season as a fraction; and beliefs about ``total`` and ``share``.
    """

    regimes: Any = field(default=None, repr=False)

    name: ClassVar[str] = "structural"
    parameters: ClassVar[dict[str, str]] = {"sigma": "positive", "growth": "real"}
    data_options: ClassVar[tuple[str, ...]] = ("regimes",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regimes is not None:
            object.__setattr__(self, "regimes", regimes.checked(self.regimes))

    def graph(self, data: Arrays) -> None:
        from seasoncast.models.structural.graph import add_variables

        add_variables(self, data)

    def regime_table(self, series: Series) -> pd.DataFrame:
        """The regimes used for a series, one a row."""
        return pd.DataFrame(self.regimes or regimes.learnt(calendar_class(series)))

    def learnt(self, series: Series) -> dict[str, Any]:
        return {"regimes": self.regime_table(series).to_dict("list")}

    def matrices(self, series: Series, layout: Layout) -> Arrays:
        """The inputs that series with the same calendar and gaps have in common."""
        table = self.regimes or regimes.learnt(calendar_class(series))
        shared = regimes.matrices(table, layout, "growth" in self.priors)
        split = {"split_sd": layout.split_sd} if len(layout.block_of) > layout.block_of[-1] + 1 else {}
        return (
            shared | split | {"exposure": layout.exposure, "block_of": layout.block_of, "step_share": layout.step_share}
        )

    @staticmethod
    def scales(layout: Layout, sums: NDArray, values: NDArray) -> Arrays:
        """The inputs that are each series' own, for rows of block sums and of the values behind them."""
        unit, offset = unit_and_offset(sums / layout.exposure[: sums.shape[1]], layout.per_season)
        return {
            "unit": np.where(unit > 0, unit, 1.0),
            "offset": offset,
            "least": np.where((values < 0).any(axis=1), -np.inf, 0.0),
            "most": np.where(unit > 0, np.inf, 0.0),  # nothing but zeros gives no scale for anything else
            "whole": is_small_count(values, unit),
        }

    def data(self, series: Series) -> Arrays:
        layout = lay_out(series)
        own = self.scales(layout, layout.values[None], series.values[None, series.observed])
        return self.matrices(series, layout) | {name: row[0] for name, row in own.items()} | {"y_data": layout.values}

    def slots(self, series: Series) -> NDArray:
        return lay_out(series).slots

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"block": np.arange(lay_out(series).block_of[-1] + 1)}

    def pointwise(self, built: Any) -> dict[str, Any]:
        from seasoncast.models.structural.graph import one_by_one

        return {"y": one_by_one(built)}

    def residuals(self, series: Series, y: NDArray) -> NDArray:
        layout = lay_out(series)
        rates = y / layout.exposure[: y.shape[1]]
        changes = np.diff(np.arcsinh(10 * rates / np.maximum(np.abs(rates).mean(axis=1, keepdims=True), 1e-300)))
        lag = len(np.unique(layout.points.block))
        return changes[:, lag:] - changes[:, :-lag] if changes.shape[1] > lag + 4 else changes

    def central(self, draws: Arrays) -> Arrays:
        pairs, counts = np.unique(np.c_[draws["regime"], draws["anomaly"]].astype(int), axis=0, return_counts=True)
        regime, anomaly = pairs[np.argmax(counts)]
        return super().central(draws) | {"regime": regime, "anomaly": anomaly}

    def components(self, series: Series, means: Arrays) -> Arrays:
        """Under the likeliest regime and anomaly. A level shift is part of the trend, and a wild value is irregular."""
        data, layout, regime = self.data(series), lay_out(series), means["regime"]
        table, n = (
            {name: values.to_numpy()[[regime]] for name, values in self.regime_table(series).items()},
            len(layout.values),
        )
        table["growth_sd"] = table["growth_sd"] * ("growth" not in self.priors)
        parts = {
            name: each[0, :n, :n] / data["typical_sigma"][regime] ** 2
            for name, each in kernel.parts(table, layout.points).items()
        }
        anomaly = data["anomalies"][:n, means["anomaly"]]
        parts["trend" if means["anomaly"] > 2 * n else "irregular"] += np.outer(anomaly, anomaly)
        scale, shift = data["unit"] * layout.exposure[:n], data["regime_shift"][regime] + data["offset"]
        drift = means.get("growth", data["regime_growth"][regime]) * data["when"][:n]
        weights = np.linalg.solve(sum(parts.values()), kernel.transform(layout.values / scale, shift)[0] - drift)
        trend, seasonal = drift + parts["trend"] @ weights, parts["seasonal"] @ weights
        level = scale.mean() * kernel.untransform(trend + seasonal.mean(), shift)
        fitted = scale * kernel.untransform(trend + seasonal, shift)
        return {"y": layout.values, "trend": level, "seasonal": fitted - level, "irregular": layout.values - fitted}

    def cautions(self, series: Series) -> list[str]:
        if not lay_out(series).values.any():
            return ["Every recent value is zero, so the forecast is zero and has no range."]
        if len(series.observed) < 0.9 * series.exists[-1].sum():
            return ["Less than one season is on record, so the seasonal pattern to come is unknown."]
        return []
