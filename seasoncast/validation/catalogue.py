"""Named posteriors with exact answers, on which any sampler can be tried."""

from dataclasses import dataclass, field, replace

import numpy as np

from seasoncast.data import Series
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import Data, Draws, PyMCModel
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.registry import exact_posterior
from seasoncast.models import (
    Additive,
    BoxCox,
    HoltWinters,
    LinearBayes,
    Lumpy,
    Model,
    Multiplicative,
    PowerLaw,
    Rolling,
    Scheduled,
    Structural,
    Thinning,
)
from seasoncast.models.exact.posterior import ExactMethod, Posterior
from seasoncast.reading.examples import example
from seasoncast.results.forecast import Forecast
from seasoncast.results.one_series import OneSeries
from seasoncast.results.question import Question
from seasoncast.validation.hard_models import Funnel, FunnelPosterior, Wave, WavePosterior

EASY = "easy"
MEDIUM = "medium"
HARD = "hard"


@dataclass(frozen=True)
class Target:
    """A model with its data, and an exact posterior.

    Parameters
    ----------
    name
        Its key in :func:`targets`.
    difficulty
        "easy", "medium" or "hard", as judged from its shape and not from any run.
    trait
        What it tests: "gaussian", "skewed", "bounded", "discrete", "heavy-tailed", "funnel" or "many modes".
    model, series
        What is fitted to what.
    solve
        Gives the exact posterior. By default, the model's own.
    """

    name: str
    difficulty: str
    trait: str
    model: Model = field(repr=False)
    series: Series = field(repr=False)
    solve: ExactMethod | None = field(default=None, repr=False)

    @property
    def data(self) -> Data:
        """The arrays that the PyMC model holds, by name."""
        return self.model.inputs(self.series)

    def _posterior(self) -> Posterior:
        return (self.solve or exact_posterior)(self.model, self.series)

    def build(self) -> PyMCModel:
        """Build the PyMC model.

        Returns
        -------
        pymc.Model
            With only continuous variables.
        """
        return self.model.build_alone(self.series)

    def fit(self) -> Forecast:
        """Solve it exactly.

        Returns
        -------
        Forecast
            As :func:`seasoncast.compare` takes it.
        """
        exact = self._posterior()
        return Forecast(
            OneSeries(model=self.model, series=self.series, method="exact", seed=0, exact=exact), Question.of()
        )

    def draws(self, size: int = 10_000, seed: int | None = None) -> Draws:
        """Make independent draws from the exact posterior.

        Parameters
        ----------
        size
            How many.
        seed
            Makes them repeatable.

        Returns
        -------
        dict of str to numpy.ndarray
            The total, the parameters and the periods to come, with the draws on the first axis.
        """
        whole_number(size, "The number of draws", 1, NO_REAL_LIMIT)
        return self._posterior().joint(size, np.random.default_rng(checked_seed(seed)))


def targets() -> dict[str, Target]:
    """List the catalogue, from easy to hard.

    Returns
    -------
    dict of str to Target
        By name. :func:`study` takes the whole, or any list of them.

    Examples
    --------
    >>> import seasoncast as sc
    >>> funnel = sc.checks.targets()["funnel-narrow"]
    >>> funnel.draws(500, seed=1)["effect"].shape
    (500, 12)
    """
    iowa = example("iowa", seen=6)
    cola = example("tasty-cola", seen=6)
    bank = example("bank-expenses", seen=6)
    scores = replace(iowa, values=(iowa.values - iowa.values.mean()) / iowa.values.std())
    wild = replace(iowa, values=np.where(np.arange(len(iowa.values)) == len(iowa.values) - 1, 700, iowa.values))

    # These small series are invented.
    shares = [0.1, 0.3, 0.4, 0.2]
    first_count = Series.of([26], period=4)
    few_counts = Series.of([0, 1], period=4)
    spares = Series.of([0, 2, 0, 0, 1, 0, 3, 0, 0, 1, 0, 0, 1, 0, 0, 4, 0, 1], period=12)
    deals = Series.of([0, 0, 5200, 0, 0, 0, 0, 11900, 0, 0, 0, 0, 0, 7400, 0, 0, 0, 0], period=12)
    invoices = Series.of([0, 100, 0, 0, 0, 104, 0, 0, 0, 103, 0, 0, 0], period=4)
    three_totals = np.isin(np.arange(61), [10, 30, 60]) / 3

    listed = [
        Target("linear-bayes", EASY, "gaussian", LinearBayes(), iowa),
        Target("linear-bayes-growing", EASY, "gaussian", LinearBayes(growth_sd=40), iowa),
        Target("rolling", EASY, "gaussian", Rolling(), iowa),
        Target("rolling-trend", EASY, "gaussian", Rolling(trend=True), bank),
        Target("additive", EASY, "gaussian", Additive(), iowa),
        Target("multiplicative", EASY, "gaussian", Multiplicative(), cola),
        Target("box-cox", MEDIUM, "skewed", BoxCox(), cola),
        Target("box-cox-ar", MEDIUM, "bounded", BoxCox(power=0, ar=True), bank),
        Target("holt-winters", MEDIUM, "bounded", HoltWinters(), cola),
        Target("thinning", MEDIUM, "discrete", Thinning(), iowa),
        Target(
            "thinning-poisson",
            MEDIUM,
            "discrete",
            Thinning(shares=shares, priors={"total": "Poisson(200)"}),
            first_count,
        ),
        Target("thinning-few", MEDIUM, "discrete", Thinning(shares=shares, priors={"total": "Poisson(2)"}), few_counts),
        Target("power-law", MEDIUM, "heavy-tailed", PowerLaw(), iowa),
        Target("power-law-ordered", MEDIUM, "bounded", PowerLaw(ordered=True), iowa),
        Target("scheduled", MEDIUM, "discrete", Scheduled(), invoices),
        Target("structural", MEDIUM, "discrete", Structural(), iowa),
        Target("funnel-wide", MEDIUM, "funnel", Funnel(noise=0.3), scores, FunnelPosterior),
        Target("power-law-one-season", HARD, "heavy-tailed", PowerLaw(), iowa.recent(1)),
        Target("additive-six-values", HARD, "heavy-tailed", Additive(), example("ice-cream")),
        Target("lumpy-counts", HARD, "funnel", Lumpy(), spares),
        Target("lumpy-amounts", HARD, "heavy-tailed", Lumpy(), deals),
        Target("structural-outlier", HARD, "many modes", Structural(), wild),
        Target("funnel-narrow", HARD, "funnel", Funnel(noise=1.5), scores, FunnelPosterior),
        Target(
            "thinning-three-totals",
            HARD,
            "many modes",
            Thinning(shares=shares, priors={"total": f"Categorical({three_totals.tolist()})"}),
            Series.of([3], period=4),
        ),
        Target("wave-two-modes", HARD, "many modes", Wave(noise=0.8, highest=1), scores, WavePosterior),
        Target("wave-six-modes", HARD, "many modes", Wave(noise=0.8, highest=3), scores, WavePosterior),
    ]
    return {each.name: each for each in listed}
