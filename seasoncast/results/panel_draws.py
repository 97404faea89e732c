"""Joint draws of a panel's series, which every part and sum of it shares."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.related import OwnExtras
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient, DataTree, Draws, Floats, Ints
from seasoncast.inference import tree
from seasoncast.inference.diagnostics import Diagnostics, diagnose
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.model.settings import PooledSettings
from seasoncast.notes import NoteKind

if TYPE_CHECKING:
    from seasoncast.models.structural.pooling.posterior import Reference

# An exact fit's draws take as many chains as a default NUTS run has.
CHAINS = 4
PREDICTIONS = ("total", "sum_total", "future")
# The key that names the series of a user's own joint model.
KEY = "series"

# From some rows' draws of their totals, (row, draw), and those rows' places in the hierarchy, to (row, figure).
type Summarise = Callable[[Floats, Ints], Floats]


class PanelDraws:
    """A panel with its draws, in ArviZ's groups, and what its model has to say of it."""

    def __init__(self, panel: Related, idata: DataTree, about: About) -> None:
        self.panel = panel
        self.idata = idata
        self.about = about

    @classmethod
    def of_series(
        cls, by_name: Mapping[str, Series], totals: Sequence[Floats], paths: Sequence[Floats], idata: DataTree
    ) -> Self:
        """Return the draws of a joint model as a panel's. Each series has ``totals``, (draw,), and ``paths``."""
        import xarray as xr

        listed = list(by_name.values())
        first = listed[0]
        if len({(each.calendar, len(each.values), each.horizon) for each in listed}) > 1:
            example = f"forecast[{next(iter(by_name))!r}]"
            text = f"These series differ in their dates, so they have no whole. Pick one, as in {example}."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        extras = tuple(OwnExtras(each.running, each.events, each.drivers) for each in listed)
        values = np.array([each.values for each in listed])
        template = Series(np.fmax.reduce(values), first.calendar, horizon=first.horizon, caption=first.caption)
        panel = Related(Hierarchy(pd.DataFrame({KEY: list(by_name)}, dtype=object)), template, values, extras)

        # A series with a gap has a step that the others lack. Nothing of theirs is still to come in it.
        own_steps = [each.steps[: each.n_ahead] for each in listed]
        steps = np.unique(np.concatenate(own_steps))
        future = np.zeros((len(totals[0]), len(listed), len(steps)))  # (draw, series, step)
        for position, (slots, own) in enumerate(zip(own_steps, paths, strict=True)):
            future[:, position, np.searchsorted(steps, slots)] = own
        chains = idata["posterior"].sizes["chain"]
        drawn = {"total": np.column_stack(totals), "future": future}
        by_chain = {name: each.reshape(chains, -1, *each.shape[1:]) for name, each in drawn.items()}
        dims = {"total": (KEY,), "future": (KEY, "step")}
        idata = idata.copy()
        idata["predictions"] = xr.DataTree(tree.dataset(by_chain, dims, {KEY: panel.ids, "step": first.labels(steps)}))
        return cls(panel, idata, About(steps.tolist(), {}, [], [True] * len(listed), [], {}))

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes and divergences, over the whole model."""
        return diagnose(self.idata)

    def predicted(self, name: str) -> Floats:
        """Return the draws of ``total``, (draw, series), or of ``future``, (draw, series, step)."""
        values = self.idata["predictions"][name].to_numpy()
        return values.reshape(-1, *values.shape[2:])

    def summaries(self, summarise: Summarise) -> Floats:
        """Return figures of the open season's total for each sum and then each part: (row, figure)."""
        totals = self.panel.hierarchy.weights @ self.predicted("total").T
        return summarise(totals, np.arange(len(totals)))

    def reference(self, model: PooledSettings) -> "Reference":
        """Return further draws of the fast posterior, for a sampler's to be compared with. It is solved again."""
        return LazyPanelDraws(model, self.panel).reference(model)


class LazyPanelDraws(PanelDraws):
    """The pooled model's fast posterior. A table of the open season needs no series' draws to be kept."""

    def __init__(
        self, model: PooledSettings, panel: Related, workers: int | None = None, client: DaskClient | None = None
    ) -> None:
        from seasoncast.models.structural.pooling.posterior import PooledPosterior

        self.panel = panel
        self.posterior = PooledPosterior(model, panel, workers, client)

    @cached_property
    def idata(self) -> DataTree:
        """The draws, which are made when they are first asked for."""
        from seasoncast.models.structural.pooling.posterior import DIMS

        drawn, self.about = self.posterior.draws()
        by_chain = {
            name: np.moveaxis(each, -1, 0).reshape(CHAINS, -1, *each.shape[:-1]) for name, each in drawn.items()
        }
        stats = {"diverging": np.zeros(by_chain["total"].shape[:2], bool)}
        return panel_tree(by_chain, stats, tree.Contents({}, {}, self.posterior.coords, DIMS), self.about)

    @cached_property
    def about(self) -> About:  # type: ignore[override]
        """The notes, which any pass over the series gathers."""
        return self.posterior.summaries(_no_figures)[1]

    def reference(self, model: PooledSettings) -> "Reference":
        """Return further draws, from the posterior that is at hand."""
        return self.posterior.reference()

    def summaries(self, summarise: Summarise) -> Floats:
        """Return the same figures, from the draws if they are at hand, and otherwise a series at a time."""
        if "idata" in vars(self):
            return super().summaries(summarise)
        figures, self.about = self.posterior.summaries(summarise)
        return figures


def _no_figures(totals: Floats, _: Ints) -> Floats:
    return totals[:, :0]


def panel_tree(draws: Draws, stats: Draws, contents: tree.Contents, about: About) -> DataTree:
    """Return a pooled fit's draws in ArviZ's groups. The scales that were plugged in are among the constant data."""
    sizes = {f"{part}_sd_estimate": np.array(values) for part, values in about.sizes.items()}
    dims = {**contents.dims, **dict.fromkeys(sizes, ("tier",))}
    return tree.assemble_joint(draws, stats, contents._replace(inputs=sizes | contents.inputs, dims=dims), PREDICTIONS)
