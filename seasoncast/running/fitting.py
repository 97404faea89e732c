"""Fit a built-in or registered model to one series, or to related series."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from seasoncast import parallel
from seasoncast.data import Related, Series
from seasoncast.hints import DaskClient
from seasoncast.inference import tree
from seasoncast.inference.arguments import Sampling
from seasoncast.inference.choice import Choice, as_hierarchical, choose, other_priors, without_beliefs
from seasoncast.inference.registry import AUTO, ModelSettings
from seasoncast.inference.sampling.nuts import Settings, sampler_for
from seasoncast.models.base import Model, needs_its_own_model
from seasoncast.notes import Note
from seasoncast.results.one_series import OneSeries
from seasoncast.results.panel_draws import LazyPanelDraws
from seasoncast.results.predictive import Predictive
from seasoncast.results.sums import Sums
from seasoncast.running.graphs import fit_graph
from seasoncast.running.second_tries import with_a_second_try

if TYPE_CHECKING:
    from seasoncast.models.informed.pooling import Pool

# Stands in for the data while a model's settings are checked. For it, `auto` picks the default model.
ANY_SERIES = Series.of([1.5], period=2)


@dataclass(frozen=True)
class Fitter:
    """A model and a method, to be applied to any data. It is small, and is sent to the workers with each job."""

    model: Any  # a model or its name, or "auto" to pick one for each series
    method: str = "exact"
    seed: int = 0
    settings: ModelSettings = field(default_factory=dict)  # the priors and options of a model that is named
    sampling: Sampling = field(default_factory=dict)
    pool: "Pool | None" = None  # what the series of a catalogue say of each other's plans

    def checked(self) -> Self:
        """Return the same with its model made once for all series, or refuse the model's settings."""
        model = self.usual_model
        return self if self.model == AUTO else replace(self, model=model, settings={})

    @cached_property
    def usual_model(self) -> Model:
        """The model for any series that ``auto`` has no doubt about."""
        return self.choice_for(ANY_SERIES).model

    def pooled(self) -> Self:
        """Return the same with its model made for related series, or refuse the model or its settings."""
        return replace(self, model=as_hierarchical(self.model, self.settings), settings={})

    def choice_for(self, series: Series) -> Choice:
        """Return the model for one series."""
        return choose(self.model, series, self.settings)

    def without_beliefs(self) -> Self:
        """Return the same for earlier data, when today's beliefs were not held."""
        if isinstance(self.model, str | type):
            return replace(self, settings=self.settings | {"priors": other_priors(self.settings.get("priors", {}))})
        return replace(self, model=without_beliefs(self.model))

    def fit(self, series: Series, show: bool = False) -> OneSeries:
        """Return the fit of one series. With ``show``, NUTS shows its progress."""
        series = self.pool.informing(series) if self.pool else series
        model, notes = self.choice_for(series)
        if model.shared_priors:
            raise needs_its_own_model(model)
        if self.method == "exact":
            return OneSeries.solved(model, series, self.seed, notes)

        sampler, data = sampler_for(model, series)
        # A shared sampler's graph holds whichever series it saw last, so observations are not read from it.
        contents = tree.contents(sampler.built) if data is None else None

        def attempt(settings: Settings, more_notes: tuple[Note, ...]) -> OneSeries:
            draws, stats, _ = sampler.run(settings, self.seed, data, show)
            draws = tree.with_future(model, series, draws, np.random.default_rng(self.seed))
            idata = tree.assemble(model, series, draws, stats, contents, sampler.dims)
            all_notes = (*notes, *more_notes)
            return OneSeries(model=model, series=series, method="nuts", seed=self.seed, draws=idata, notes=all_notes)

        return with_a_second_try(attempt, self.sampling)

    def fit_together(self, panel: Related, workers: int | None = None, client: DaskClient | None = None) -> Predictive:
        """Return the pooled fit of related series. Only the fast posterior can use a cluster."""
        from seasoncast.models.structural.pooling.posterior import SEED

        model = self.pooled().model
        if self.method == "exact":
            return Sums(shared=LazyPanelDraws(model, panel, workers, client), model=model, method="exact", seed=SEED)
        sampling = {"cores": workers or parallel.cores()} | self.sampling
        return replace(fit_graph(model.build(panel), None, None, self.method, self.seed, sampling), built=None)
