"""The structural model's exact posterior for one series, and its totals for many series with the same dates."""

import math
import threading
from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models import Structural
from seasoncast.models.base import is_built_in
from seasoncast.models.exact import marginals
from seasoncast.models.exact.marginals import Marginal
from seasoncast.models.exact.posterior import Posterior, Solved, needs_nuts
from seasoncast.models.forms import Form
from seasoncast.models.structural import conjugate
from seasoncast.models.structural.cautions import anomaly_cautions, is_likely_point_mass, short_history, slip_cautions
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior
from seasoncast.models.structural.day_posterior import DayPosterior
from seasoncast.models.structural.diagnostics import series_posterior
from seasoncast.models.structural.exact.gridded import EffectRegression, GridPosterior
from seasoncast.models.structural.exact.paths import draw_paths
from seasoncast.models.structural.exact.sums import BY_ARRAYS, NODES
from seasoncast.models.structural.exact.totals import EFFECTIVE_DRAWS, Remainders, Solver, solver_for
from seasoncast.models.structural.inputs import DAY_GROUPS, PICKS_UNDER_A_BELIEF, LayoutInputs, StructuralInputs
from seasoncast.models.structural.layout import are_regular, regular_layout
from seasoncast.models.structural.left_out import Conditionals
from seasoncast.models.structural.prior import MixturePrior
from seasoncast.models.structural.scale import SeriesScale, transform
from seasoncast.models.structural.timing import are_rough, form_of
from seasoncast.notes import NoteKind
from seasoncast.parallel import single_threaded_blas
from seasoncast.remedies import USE_NUTS

# Anything this far below the greatest log weight counts for nothing, and exp is slow where it underflows.
NEGLIGIBLE_LOG_WEIGHT = -200
# A Normal tail that starts about one sd out holds this many sds' worth of the density there (Mills' ratio).
TAIL_OVER_DENSITY = 0.7
EQUAL_WEIGHTS = np.full(NODES, 1 / NODES)

# A series by itself is mostly the interpreter's work. Threads that fought over that would take longer than one does.
_one_thread_at_a_time = threading.Lock()


class BatchSolver:
    """Forecasts many series with the dates and gaps of ``template``. Each gets the same bits as it would alone."""

    def __init__(self, model: Structural, template: Series, is_large: bool = False) -> None:
        """Prepare the layout and solver shared by series with no launch, end or structural zero; compile if large."""
        self.model = model
        self.template = template
        self.summation = BY_ARRAYS
        self.regular = regular_layout(template)
        if is_large and self.regular is not None:
            from seasoncast.models.structural.exact.compiled import BY_LOOPS

            self.summation = BY_LOOPS

        if self.regular is not None:
            self.regular_matrices = LayoutInputs.of(model.matrices(template, self.regular))
            self.regular_solver = solver_for(self.regular_matrices, self.regular.past_count, template.n_left)
            self.regular_cautions = short_history(template, self.regular)

    def __call__(self, values: Floats) -> Solved:
        """Return each row's rest of the season at the nodes, and its cautions. A row ends with any running amount."""
        rests: Floats = np.empty((len(values), NODES))
        cautions: dict[int, list[str]] = {}
        forms: list[str] = [Form.SMOOTH] * len(values)
        is_regular = are_regular(self.regular, self.template, values)
        if self.regular is not None and self.model._weighs_timing is not False:
            is_regular &= not self.model._weighs_timing and ~are_rough(self.regular, self.regular.sums(values))
        if self.regular is not None and is_regular.any():
            rows = values[is_regular]
            sums = np.ascontiguousarray(self.regular.sums(rows))
            scale = SeriesScale.of(self.model.scales(self.regular, sums, rows[:, self.template.observed]))
            regular_rests, chances = self.regular_solver.of_many(self.regular_matrices, sums, scale, self.summation)
            if is_regular.all():  # as is usual, so a copy is spared
                rests = regular_rests
            else:
                rests[is_regular] = regular_rests
            of_anomalies = anomaly_cautions(chances, self.template, self.regular)
            for row, notes in zip(np.flatnonzero(is_regular), of_anomalies, strict=True):
                cautions[int(row)] = self.regular_cautions + notes
        if not is_regular.all():
            with _one_thread_at_a_time:
                for row in np.flatnonzero(~is_regular):
                    rests[row], cautions[int(row)], forms[row] = self._alone(values[row])
        return Solved(rests, [cautions[row] for row in range(len(values))], forms)

    def _alone(self, values: Floats) -> tuple[Floats, list[str], str]:
        """Return the rest of the season at the nodes, the cautions and the form of a series with its own layout."""
        posterior = StructuralPosterior(self.model, self.template._with_amounts(values))
        return posterior.rests, self.model.cautions(posterior.series) + posterior.cautions(), posterior.form_taken()


class StructuralPosterior(Posterior):
    """The exact posterior of one series: in closed form, or by quadrature with a user's priors or effects."""

    model: Structural
    how = "mixture of Student-t"
    follows: tuple[str, ...] = ("sigma", "growth")  # the priors that a user may give, and a Normal one on any effect
    # The exponential of a Student-t has no mean, and after few blocks a Student-t has too few moments to test.
    without_moments = ("total", "future", "trend", "seasonal")
    auxiliary = (
        *("anomaly_noise", "future_noise", "split_noise", "part_noise", "held_pick", "surprise_pick"),
        *(f"{group}_weights" for group in DAY_GROUPS),
    )

    def __init__(self, model: Structural, series: Series) -> None:
        """Refuse what only NUTS can fit, and set up quadrature if a user's priors or effects break conjugacy."""
        if model.no_exact_answer:
            raise InputError(model.no_exact_answer.finding, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
        self.follows = (*self.follows, *(name for name, normal in model.stated_effects if normal))
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.improper:
                raise needs_nuts(model, name)
        if self.inputs.periods is not None:
            text = "structural has no exact posterior unless it is linearised."
            raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, linearise=False)

        self.effects = self._effect_regression()
        self.gridded: GridPosterior | None = None
        if self.priors or self.effects:
            self.how = "quadrature"
            self.gridded = GridPosterior(self.factors, self._weigh, self.priors, self.effects)

    @override
    def _take_inputs(self, series: Series) -> None:
        """Set ``inputs``, without the parts' costly covariances unless the model is a user's subclass."""
        if is_built_in(type(self.model)):
            self.model._check_series(self.series)
            self.inputs = self.model._inputs_without_parts(self.series)
        else:
            self.inputs = StructuralInputs.of(self.data)

    @cached_property
    def data(self) -> Data:  # type: ignore[override]
        """All the model's inputs."""
        return self.model.inputs(self.series)

    @cached_property
    def _inputs_with_parts(self) -> StructuralInputs:
        """The inputs with the covariances of the trend and the pattern, which only draws need."""
        return replace(self.inputs, parts=self.inputs.parts or self.model._parts(self.series))

    @property
    def regime_prior(self) -> MixturePrior:
        """The mixture prior over the series' own blocks."""
        return self.inputs.matrices.prior

    @cached_property
    def solver(self) -> Solver:
        """The quasi-Monte Carlo solver, which series with the same dates share."""
        is_shared = self.model._layout(self.series).slips is None
        return (solver_for if is_shared else Solver)(self.inputs.matrices, len(self.inputs.y), self.series.n_left)

    @cached_property
    def factors(self) -> Factorisation:
        """The Cholesky-based matrices that condition z ahead on the past. They do not depend on observed values."""
        if self.inputs.effects is not None:  # the total then comes from draws, so no quasi-Monte Carlo solver is made
            return conjugate.factorise(self.regime_prior, len(self.inputs.y))
        return conjugate.with_prior(self.solver.factors, self.regime_prior)

    @cached_property
    def days(self) -> DayPosterior | None:
        """The posterior of the days' weights."""
        return DayPosterior.of(self.inputs.days, self.inputs.effects) if self.inputs.days else None

    @cached_property
    def evidence(self) -> MixturePosterior:
        """The posterior in each mixture component, under each submodel's own growth."""
        return self._weigh(self.regime_prior.growth)

    def _effect_regression(self) -> EffectRegression | None:
        """Return the regression on the user's effects, whose prior is what the days say of them; None without any."""
        effects = self.inputs.effects
        if effects is None:
            return None
        mean, root = self.days.of_effects() if self.days else (effects.mean, np.diag(effects.sd))
        return EffectRegression(self.factors, effects.slopes, mean, root)

    def _weigh(self, growth: Floats, effect: Floats | None = None) -> MixturePosterior:
        """Return the posterior in each mixture component, given ``growth`` and the effects (by default their mean)."""
        known: Floats | float = 0
        if self.effects and self.inputs.effects:
            effect = self.effects.mean if effect is None else effect
            known = self.inputs.effects.slopes @ (effect - self.inputs.effects.around)
        return series_posterior(self.inputs, self.factors, growth, known)

    @cached_property
    def pair_weights(self) -> Floats:
        """The posterior probability of each mixture component: (submodel, anomaly)."""
        if self.gridded is None:
            return self.evidence.weights
        # Those at the likeliest cell are near enough for a caution.
        *_, weights = self.gridded.at_cell(np.argmax(self.gridded.grid.weights))
        return weights.reshape(self.factors.log_constant.shape)

    @property
    def log_evidence(self) -> float:
        """The log density of the observed blocks' sums, with every parameter integrated out under its default prior.

        A sum of zero counts by its chance, roughly, so that this can be set beside a model with a mass at zero.
        """
        inputs = self.inputs
        is_zero = inputs.y == 0
        sigma = np.sqrt(self.evidence.squares[0] / (2 * self.factors.posterior_shape))
        jacobians = inputs.transformed.log_slope[:, is_zero].sum(axis=1, keepdims=True)
        log_weights = self.evidence.log_weights()[0] - jacobians + is_zero.sum() * np.log(TAIL_OVER_DENSITY * sigma)
        constant = math.lgamma(self.factors.posterior_shape) - math.lgamma(self.regime_prior.sigma_shape)
        of_rates = np.logaddexp.reduce(log_weights.ravel()) + constant - len(is_zero) / 2 * np.log(np.pi)
        return float(of_rates - np.log(np.abs(inputs.block_scale[~is_zero])).sum())

    @override
    def form_taken(self) -> str:
        """Return the form whose submodels have most of the posterior."""
        if self.model._layout(self.series).slips is None:
            return Form.SMOOTH
        return form_of(self.model.table_for(self.series), self.pair_weights.sum(axis=1))

    # ---- The total ----

    @override
    def total(self) -> Marginal:
        """Return the posterior of the season's total: by quasi-Monte Carlo or, after quadrature, from draws."""
        return self._total_at_nodes if self.gridded is None else super().total()

    @cached_property
    def _quasi_monte_carlo(self) -> Remainders:
        """The sum still to come in the open season, at each quasi-Monte Carlo point."""
        with single_threaded_blas:
            return self.solver.of_one(self.inputs)

    @property
    def rests(self) -> Floats:
        """The rest of the open season at sorted and equally likely points, if there is no quadrature."""
        return self._quasi_monte_carlo.rests[0]

    @cached_property
    def _total_at_nodes(self) -> marginals.Points:
        """The season's total, as equal weights on the quasi-Monte Carlo nodes."""
        return marginals.Points(self.series.so_far + self.rests, EQUAL_WEIGHTS, EFFECTIVE_DRAWS)

    @staticmethod
    def takes_many(model: Structural, series: Series) -> bool:
        """Return whether :meth:`many` can forecast series like this one: those with no priors, events or drivers."""
        return model.linearise and not (model.priors or model.no_exact_answer or series.events or series.drivers)

    @staticmethod
    def many(model: Structural, series: Series, is_large: bool = False) -> BatchSolver:
        """Return a function from rows of values, laid out like ``series``, to their sorted remainders and cautions."""
        return BatchSolver(model, series, is_large)

    # ---- Draws ----

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Return ``size`` independent joint draws of every variable."""
        given = self.gridded.draw(size, rng) if self.gridded else self._draw_conjugate(size, rng)
        return given | draw_paths(self._inputs_with_parts, self.factors, self.days, given, rng)

    @override
    def _draw_ahead(self, size: int, rng: np.random.Generator) -> Draws:
        given = self.gridded.draw(size, rng) if self.gridded else self._draw_conjugate(size, rng)
        return given | draw_paths(replace(self.inputs, parts=None), self.factors, self.days, given, rng)

    def _draw_conjugate(self, size: int, rng: np.random.Generator) -> Draws:
        """Return draws of the mixture component by its weight, and of sigma from its inverse-gamma posterior."""
        pair = rng.choice(self.pair_weights.size, size, p=self.pair_weights.ravel())
        # Given the pair, squares / sigma² is chi-squared. `take` flattens an array, and there is one series.
        sigma = np.sqrt(self.evidence.squares.take(pair) / rng.chisquare(2 * self.factors.posterior_shape, size))
        submodel, anomaly = np.unravel_index(pair, self.pair_weights.shape)
        return {"sigma": sigma, "regime": submodel, "anomaly": anomaly}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        """Return the marginal posterior of ``sigma`` or ``growth`` on the quadrature grid; None without a grid."""
        if self.gridded is not None and name == "growth":
            return self.gridded.grid.marginal("growth")
        if self.gridded is not None and name == "sigma":
            return self.gridded.grid.marginal("log_sigma").mapped(np.exp, np.log)
        return None

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Return values of the graph's remaining free variables that reproduce the exact ``draws``."""
        level = self._levels_that_pick(draws, rng)
        found = {} if "sigma" in self.priors else {"variance": draws["sigma"] ** 2}
        if not self.model.stated_beliefs:
            return found | {"pick": level}
        # The graph then spreads several levels evenly from its pick. The second pick, which chooses among them, is
        # uniform whatever the rest are. So the graph's own deterministics follow the posterior, but not row by row.
        return found | {"pick": level * PICKS_UNDER_A_BELIEF % 1, "second_pick": rng.random(len(level))}

    def _levels_that_pick(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Return, for each draw, a uniform variable at which the graph's inverse CDF gives its mixture component."""
        pairs = np.ravel_multi_index((draws["regime"], draws["anomaly"]), self.factors.log_constant.shape)
        levels = rng.random(len(pairs))  # at first, within the pair's own step of the CDF
        evidence = self.evidence
        for row, pair in enumerate(pairs):
            if "growth" in draws or "effect" in draws:
                growth = draws["growth"][[row]] if "growth" in draws else self.regime_prior.growth
                evidence = self._weigh(growth, draws["effect"][row] if "effect" in draws else None)
            (log_weights,) = evidence.log_joint(draws["sigma"][[row]])
            weights = np.exp(np.maximum(log_weights - log_weights.max(), NEGLIGIBLE_LOG_WEIGHT))
            levels[row] = (weights[:pair].sum() + levels[row] * weights[pair]) / weights.sum()
        return levels

    # ---- For cross-validation ----

    @override
    def left_out(self) -> Draws | None:
        """Return each observed block's log density given all the others, or None after quadrature."""
        return None if self.gridded else {"y": self._conditionals.log_densities()}

    @override
    def left_out_counts(self) -> Draws | None:
        """Return each count's log probability given all the others, as its forecast would be rounded."""
        is_plain = self.gridded is None and self.inputs.scale.is_count and self.series.is_never_negative
        return {"y": self._conditionals.log_chances()} if is_plain else None

    @property
    def _conditionals(self) -> Conditionals:
        return Conditionals.of(self.inputs, self.factors, self.evidence)

    @override
    def log_density_ahead(self, step: int, value: float) -> float | None:
        """Return the log predictive density of one step's value, a mixture of Student-t's; None if it has none."""
        inputs = self.inputs
        scale = inputs.scale
        block_scale = scale.unit * inputs.matrices.exposure[self.factors.past_count + inputs.matrices.block_of[step]]
        # A block that is split, rounded, cut off, shut or has a point mass has no such density.
        size = scale.sign * value
        is_plain = (
            inputs.matrices.split_sd is None
            and not (scale.is_count or inputs.netting)
            and scale.least < size < scale.most
        )
        if self.gridded is not None or not is_plain or not block_scale or inputs.point_mass.chance or inputs.days:
            return None
        from scipy import stats

        # Each array is (submodel, anomaly), or broadcasts to that.
        factors = self.factors
        effect = factors.effect[..., step]
        mean_without_anomaly = conjugate.predictive_mean(factors, self.evidence.residuals)[0, :, step, None]
        mean = mean_without_anomaly + effect * self.evidence.size_mean[0]
        variance_without_anomaly = (factors.cholesky_ahead[:, step] ** 2).sum(axis=1, keepdims=True)
        variance = variance_without_anomaly + effect**2 / factors.size_precision
        freedom = 2 * factors.posterior_shape
        z, log_slope = transform(size / block_scale, inputs.shift[:, None])
        by_pair = stats.t.logpdf(z, freedom, mean, np.sqrt(variance * self.evidence.squares[0] / freedom)) + log_slope
        return float(scipy.special.logsumexp(by_pair, b=self.pair_weights) - np.log(block_scale))

    # ---- Cautions ----

    @override
    def cautions(self) -> list[str]:
        """Return a caution about any one-off value or level shift that has a high posterior probability."""
        if is_likely_point_mass(self.inputs.point_mass.chance):
            return []
        layout = self.model._layout(self.series)
        chances = self.pair_weights.sum(axis=0)[None] if self.gridded else self._quasi_monte_carlo.anomaly_chances
        of_slips = slip_cautions(self.series, layout) if self.form_taken() == Form.TIMING else []
        return of_slips + anomaly_cautions(chances, self.series, layout)[0]
