"""The structural model's settings."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.hints import Coords, Data, Draws, Floats, Ints, PyMCModel, Tensor
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.structural import regimes
from seasoncast.models.structural.calendars import calendar_class
from seasoncast.models.structural.components import Part, RegimeTable, covariances
from seasoncast.models.structural.decomposition import decompose
from seasoncast.models.structural.factors import TINY
from seasoncast.models.structural.given_others import terms_given_others
from seasoncast.models.structural.inputs import Matrices, StructuralInputs, matrices_of
from seasoncast.models.structural.layout import Layout, lay_out
from seasoncast.models.structural.residuals import innovations, with_new_noise
from seasoncast.models.structural.scale import Scale, scale_of
from seasoncast.notes import Note, NoteKind

# A history counts as a whole season if it has at least this fraction of one.
NEARLY_A_SEASON = 0.9
# For a predictive check, a rate is taken on a scale that is a logarithm above 1/10 of the mean, and linear near 0.
LOG_ABOVE_ONE_IN = 10
# Changes are differenced by season only if that leaves more than this many.
LEAST_SEASONAL_CHANGES = 4

ALL_ZERO = Note(NoteKind.NOTHING_EXPECTED, "Every recent value is zero, so the forecast is zero and has no range.")
UNDER_A_SEASON = Note(
    NoteKind.SHORT_HISTORY, "Less than one season is on record, so the seasonal pattern to come is unknown."
)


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

    Examples
    --------
    >>> import seasoncast as sc
    >>> iowa = sc.example("iowa", seen=6)
    >>> sc.fit(sc.Structural(), iowa).total().round().tolist()
    [5686.0, 5941.0, 6193.0]
    >>> no_growth = sc.Structural().regime_table(iowa).assign(growth=0.0)
    >>> sc.fit(sc.Structural(regimes=no_growth), iowa).total(0.5).item() < 5941
    True
    """

    # Given as a DataFrame or a dict of columns. It is a dict of lists once the model is made.
    regimes: Any = field(default=None, repr=False)

    name: ClassVar[str] = "structural"
    parameters: ClassVar[Supports] = {"sigma": "positive", "growth": "real"}
    dims: ClassVar[VariableDims] = {"future_noise": ("block",), "split_noise": ("step",)}
    data_options: ClassVar[tuple[str, ...]] = ("regimes",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regimes is not None:
            object.__setattr__(self, "regimes", regimes.checked(self.regimes))

    @override
    def data(self, series: Series) -> Data:
        layout = lay_out(series)
        sums = layout.sums(series.values)
        inputs = StructuralInputs(
            matrices=Matrices.of(self.matrices(series, layout)),
            scale=Scale.of(self.scales(layout, sums[None], series.values[None, series.observed])).at(0),
            y=sums,
        )
        return inputs.as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.structural.graph import add_variables

        add_variables(self, data)

    def regime_table(self, series: Series) -> pd.DataFrame:
        """Show the regimes that are used for a series.

        Parameters
        ----------
        series
            The data, whose calendar decides which learnt table suits it.

        Returns
        -------
        pandas.DataFrame
            A row for each regime.
        """
        return pd.DataFrame(self._given_or_learnt(series))

    def _given_or_learnt(self, series: Series) -> RegimeTable:
        if self.regimes is None:
            return regimes.learnt(calendar_class(series))
        return {name: np.array(column) for name, column in self.regimes.items()}

    def _table(self, series: Series) -> RegimeTable:
        """The regimes as the components take them."""
        table = dict(self._given_or_learnt(series))
        if "growth" in self.priors:  # the user's prior is then all that is unknown about steady growth
            table["growth_sd"] = np.zeros_like(table["growth_sd"])
        return table

    def matrices(self, series: Series, layout: Layout) -> Data:
        """Make the inputs that series with the same calendar and gaps have in common.

        Parameters
        ----------
        series
            One of them.
        layout
            Its blocks.

        Returns
        -------
        dict
            That part of :meth:`data`.
        """
        return matrices_of(self._table(series), layout).as_dict()

    @staticmethod
    def scales(layout: Layout, sums: Floats, values: Floats) -> Data:
        """Make the inputs that are each series' own, for several series at once.

        Parameters
        ----------
        layout
            Their blocks.
        sums, values
            A row for each series: its observed blocks' sums, and all its values.

        Returns
        -------
        dict
            That part of :meth:`data`, with an entry for each series in each array.
        """
        per_period = sums / layout.exposure[: layout.past_count]
        return scale_of(per_period, layout.blocks_a_season, values).as_dict()

    @override
    def learnt(self, series: Series) -> Data:
        return {"regimes": self.regime_table(series).to_dict("list")}

    @override
    def slots(self, series: Series) -> Ints:
        return lay_out(series).last_slots

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"block": np.arange(len(lay_out(series).ahead.starts))}

    @override
    def cautions(self, series: Series) -> list[str]:
        if not lay_out(series).sums(series.values).any():
            return [ALL_ZERO]
        if len(series.observed) < NEARLY_A_SEASON * series.exists[-1].sum():
            return [UNDER_A_SEASON]
        return []

    @override
    def central(self, draws: Draws) -> Data:
        # A mean regime would mean nothing, so take the regime and anomaly that were drawn together most often.
        pairs, counts = np.unique(np.c_[draws["regime"], draws["anomaly"]].astype(int), axis=0, return_counts=True)
        regime, anomaly = pairs[np.argmax(counts)]
        return super().central(draws) | {"regime": regime, "anomaly": anomaly}

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        return decompose(
            StructuralInputs.of(self.data(series)),
            self._table(series),
            lay_out(series).points,
            regime=means["regime"],
            anomaly=means["anomaly"],
            growth=means.get("growth"),
        )

    @override
    def pointwise(self, built: PyMCModel) -> dict[str, Tensor]:
        from seasoncast.models.structural.likelihood import one_by_one

        return {"y": one_by_one(built)}

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats:
        return terms_given_others(StructuralInputs.of(self.data(series)), draws)

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        return Residuals.of_scores(innovations(StructuralInputs.of(self.data(series)), draws, rng), rng)

    @override
    def replicate(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        inputs = StructuralInputs.of(self.data(series))
        n = len(inputs.y)
        irregular = covariances(self._table(series), lay_out(series).points)[Part.IRREGULAR][:, :n, :n]
        in_units_of_sigma = irregular / inputs.matrices.prior.typical_sigma[:, None, None] ** 2
        return with_new_noise(inputs, in_units_of_sigma, draws, rng)

    @override
    def residuals(self, series: Series, y: Floats) -> Floats:
        # A replicate from the graph has a level and a pattern of its own, so both are differenced away.
        layout = lay_out(series)
        rates = y / layout.exposure[: y.shape[1]]
        typical = np.maximum(np.abs(rates).mean(axis=1, keepdims=True), TINY)
        changes = np.diff(np.arcsinh(LOG_ABOVE_ONE_IN * rates / typical))
        season = len(np.unique(layout.points.place))
        if changes.shape[1] - season > LEAST_SEASONAL_CHANGES:
            return changes[:, season:] - changes[:, :-season]
        return changes
