"""One part of a panel's fit, or any sum or difference of its parts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import ClassVar, NamedTuple, Self, override

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.spans import OPEN_SEASON, Span
from seasoncast.data.targets import Amount, Target
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Floats, Ints
from seasoncast.models import Model
from seasoncast.models.exact.marginals import Marginal, Points
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.labels import PER, RISE
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.cautions import HOLDS_A_LATE_PART
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.results import tree
from seasoncast.results.fit import Fit, too_short
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.standing import Standing, standing_of
from seasoncast.results.summary import Answer


@dataclass(frozen=True, kw_only=True)
class InPanel(Model):
    """Stands for the hierarchical model in a fit of one series, where only its draws are at hand."""

    known_cautions: tuple[str, ...] = ()
    known_effects: tuple[NamedEffect, ...] = ()

    name: ClassVar[str] = Settings.name
    reads_calendar: ClassVar[bool] = True

    @override
    def cautions(self, series: Series) -> list[str]:
        return list(self.known_cautions)

    @override
    def effects(self, series: Series) -> list[NamedEffect]:
        return list(self.known_effects)

    @override
    def data(self, series: Series) -> dict:
        raise InputError("This is one part of a hierarchical fit, and has no model by itself. Use the panel's own fit.")


class Source(NamedTuple):
    """What a part needs of its panel's fit."""

    panel: Related
    idata: DataTree
    about: About
    method: str
    seed: int
    how: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    own_cautions: dict[int, list[str]]


@dataclass(frozen=True, eq=False, repr=False)
class PartFit(Fit):
    """A :class:`Fit` from a panel's joint draws. Parts of one panel can be added, subtracted and scaled.

    Parameters
    ----------
    model, series, method, seed, exact, draws, notes, built, refit
        As for :class:`Fit`.
    source
        What it takes from the panel's fit.
    weights
        What each of the panel's series counts for in it.
    """

    source: Source = field(kw_only=True)
    weights: Floats = field(kw_only=True)

    @property
    def expected(self) -> float:
        """The mean of the total. Unlike medians, those of parts add up to their sum's."""
        return float(self.idata["predictions"]["total"].mean())

    def named(self, name: str) -> Self:
        """Give it another name.

        Parameters
        ----------
        name
            For its summary and its plot.

        Returns
        -------
        PartFit
            A copy.
        """
        return replace(self, series=replace(self.series, name=name))

    def __add__(self, other: "PartFit") -> "PartFit":
        return self._with(other, 1, "+")

    def __radd__(self, other: object) -> "PartFit":
        return self if other == 0 else NotImplemented  # so that `sum` works

    def __sub__(self, other: "PartFit") -> "PartFit":
        return self._with(other, -1, "-")

    def __mul__(self, factor: float) -> "PartFit":
        return part_of(self.source, float(factor) * self.weights, f"{factor:g} × ({self.series.name})")

    __rmul__ = __mul__

    def __neg__(self) -> "PartFit":
        return part_of(self.source, -self.weights, f"-({self.series.name})")

    def _with(self, other: "PartFit", sign: int, symbol: str) -> "PartFit":
        if not isinstance(other, PartFit) or other.source.idata is not self.source.idata:
            raise InputError("Only parts of one panel's fit have joint draws. Fit all the series together.")
        name = f"{self.series.name} {symbol} {other.series.name}"
        return part_of(self.source, self.weights + sign * other.weights, name)

    @property
    @override
    def _cannot_fall(self) -> bool:
        """The draws keep to any such bound already, and a difference has none."""
        return False

    @cached_property
    @override
    def diagnostics(self) -> None:
        """None: the panel's fit has those of the whole model."""
        return None

    @override
    def _paths_to_total(self, draws: int) -> Floats:
        # A late part's missing periods lie where the sum has a value already. They are shown with the first to come.
        paths = self.paths().copy()
        total = self.idata["predictions"]["total"].to_numpy().ravel()
        paths[:, 0] += total - self.series.so_far - paths[:, : self.series.n_left].sum(axis=1)
        return paths[:: max(len(paths) // draws, 1)]

    @override
    def _standing(self, span: Span, aim: Target | None) -> Standing:
        from scipy import sparse

        members = _members_of(self.weights)
        panel = self.source.panel
        weights = sparse.csr_array((self.weights[members], np.arange(len(members)), [0, len(members)]))
        standing = standing_of(Ledger.of_related(panel, members), span, aim).combined(weights, panel.ids[members])
        return standing.against(aim) if isinstance(aim, Amount) else standing

    @override
    def _total_of(self, span: Span, so_far: float) -> Marginal:
        if span.name == OPEN_SEASON:
            return self._total()
        members = _members_of(self.weights)
        future = self.source.idata["predictions"]["future"].to_numpy()[:, :, members]
        rests = future[..., span.holds(np.array(self.source.about.steps))].sum(axis=-1)
        return Points.of_sample(so_far + (rests @ self.weights[members]).ravel())

    @override
    def _reaching(self, question: Question) -> Fit:
        need_reach(self.source.panel, question)
        return self

    @override
    def answer(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None, also: Also = None) -> Answer:
        return replace(super().answer(quantiles, target, also), how=self.source.how)

    @override
    def components(self) -> pd.DataFrame:
        raise InputError(
            "A panel's fit has its shared level, growth and pattern in idata. For one series, fit it alone."
        )

    @override
    def update(self, value: float) -> Fit:
        raise InputError("One part of a panel cannot be updated by itself. Fit the longer panel.")

    @override
    def save(self, path: str | PathLike) -> None:
        raise InputError("Save the panel's fit, which holds every part.")


def need_reach(panel: Related, question: Question) -> None:
    """Refuse a question that goes beyond a panel's draws."""
    horizon = question.horizon_for(panel)
    if horizon is not None and horizon > panel.whole.n_ahead:
        raise too_short(horizon)


def _members_of(weights: Floats) -> Ints:
    return np.flatnonzero(weights) if weights.any() else np.zeros(1, int)


def part_of(source: Source, weights: Floats, name: str) -> PartFit:
    """The fit of a weighted sum of a panel's series."""
    import xarray as xr

    members = _members_of(weights)
    is_one_series = len(members) == 1 and weights[members[0]] == 1
    panel = source.panel
    series = (
        replace(panel.series(members[0]), name=name) if is_one_series else panel.sum(members, weights[members], name)
    )
    if (weights == 1).all():
        series = replace(series, target=panel.template.target)

    predictions = source.idata["predictions"]
    total = predictions["total"].to_numpy()[..., members] @ weights[members]
    own_steps = series.steps[: series.n_ahead]
    future = weights[members] @ predictions["future"].to_numpy()[:, :, members]
    dims = {"future": ("step",), "effect": ("effect_label",)}
    drawn = {"total": total, "future": future[..., np.searchsorted(source.about.steps, own_steps)]}
    posterior = {"total": total}
    effects: list[NamedEffect] = []
    if is_one_series and source.about.effects:
        posterior["effect"] = source.idata["posterior"]["effect"].to_numpy()[:, :, members[0]]
        effects = _effects(series, source.about, posterior["effect"].any(axis=(0, 1)))
    groups = {
        "posterior": tree.dataset(posterior, dims, {}),
        "predictions": tree.dataset(drawn, dims, {"step": series.labels(own_steps)}),
    }

    own_cautions = source.own_cautions.get(int(members[0]), []) if is_one_series else []
    if not is_one_series and panel.overdue[members].any():
        own_cautions = [HOLDS_A_LATE_PART]
    model = InPanel(known_cautions=(*source.cautions, *own_cautions), known_effects=tuple(effects))
    draws = xr.DataTree.from_dict(groups)
    return PartFit(
        model, series, source.method, source.seed, draws=draws, notes=source.notes, source=source, weights=weights
    )


def _effects(series: Series, about: About, has_it: Ints) -> list[NamedEffect]:
    layout = lay_out(series)
    stated = dict(zip(layout.effects.names, layout.effects.kinds, strict=True))
    found = []
    for index, (kind, name) in enumerate(about.effects):
        if kind == "effect" and name in stated:
            step = np.log1p(RISE) if stated[name] == "elasticity" else 1.0
            own_kind = "event" if stated[name] == "event" else "driver"
            found.append(NamedEffect(name, own_kind, PER[stated[name]], "effect", index, step))
        elif has_it[index] and kind != "day_of_month":  # whose terms are waves, and not days
            found.append(NamedEffect(name, kind.replace("_", " "), "on the day", "effect", index))
    return found
