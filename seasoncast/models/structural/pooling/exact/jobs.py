"""One job's series in memory, with their part of each variational update."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.cautions import anomaly_cautions, is_likely_point_mass
from seasoncast.models.structural.pooling.exact import elimination
from seasoncast.models.structural.pooling.exact.elimination import GlobalPosterior, LocalConditional, WeightSystem
from seasoncast.models.structural.pooling.model import variational
from seasoncast.models.structural.pooling.model.grid import Job, PanelContext, in_order, take
from seasoncast.models.structural.pooling.model.lumpy import PanelPrior, PooledLine, working_model
from seasoncast.models.structural.pooling.model.members import members_of
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood, TermPosterior
from seasoncast.models.structural.pooling.model.variational import Cohort, SpecificPrior, VariationalState
from seasoncast.models.structural.scale import Transformed

# While the hyperparameters are learnt, the mean and this many draws stand for the shared weights' posterior.
FIXED_DRAWS = 32
# A series leaves the shared paths if the log Bayes factor against them is above this.
EVIDENCE_TO_LEAVE = 5.0


class Findings(NamedTuple):
    """What there is to say of some series, by their positions in the panel."""

    cautions: dict[int, list[str]]  # of those that have any
    forms: dict[int, str]  # of those that are not smooth
    unpooled: list[int]  # those that are fitted without their groups' random effects

    @classmethod
    def joined(cls, pieces: Iterable[Self]) -> Self:
        """Return the findings of several jobs together."""
        found = cls({}, {}, [])
        for piece in pieces:
            found.cautions.update(piece.cautions)
            found.forms.update(piece.forms)
            found.unpooled.extend(piece.unpooled)
        return found


class GlobalSample(NamedTuple):
    """The mean and a few fixed draws of the global unknowns, which are far smaller to send than their posterior."""

    system: WeightSystem
    unknowns: Floats  # (unknown, 1 + draw)
    noise: Floats  # (unknown, 1 + draw) the standard Normal variables behind them

    @classmethod
    def of(cls, posterior: GlobalPosterior) -> Self:
        """Return the posterior's mean, followed by its draws at common random numbers."""
        noise = common_noise(posterior.whitened_rhs.shape, seed=0)
        return cls(posterior.system, posterior.unknowns(noise), noise)


class PriorStatistics(NamedTuple):
    """The pooled series' sufficient statistics for the EM update of the prior on their own submodels and sigmas."""

    responsibilities: Floats  # (series, submodel) the submodel's posterior probability in that series
    log_sigma: Floats  # (series,) the posterior mean of ln(sigma / typical sigma)
    relative_precision: Floats  # (series,) the posterior mean of typical sigma² / sigma²
    log_size: Floats  # (series,)

    @classmethod
    def joined(cls, pieces: Iterable[Self]) -> Self:
        """Return the statistics of several sets of series together."""
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))


def common_noise(shape: tuple[int, ...], seed: int) -> Floats:
    """Return a column of zeros and then seeded standard Normal draws: (..., 1 + draw).

    The zeros give a posterior's mean. The draws are common random numbers, so that the EM iterations converge.
    """
    noise = np.random.default_rng(seed).standard_normal((*shape, 1 + FIXED_DRAWS))
    noise[..., 0] = 0
    return noise


def pretrained_prior(context: PanelContext) -> SpecificPrior:
    """Return the single-series default prior on the submodels and sigma, before any empirical Bayes adjustment."""
    return SpecificPrior(context.table["weight"] / context.table["weight"].sum(), 1.0)


class LoadedJob:
    """A job's series, laid out. Call ``remove_effects`` if they have any, and then ``start`` or ``resume``."""

    state: VariationalState
    likelihood: GaussianLikelihood  # of their shared paths
    statistics: PriorStatistics

    def __init__(self, context: PanelContext, job: Job) -> None:
        """Lay the job's series out on the panel's common blocks. Their variational state is set later."""
        self.context = context
        self.series = job
        self.members = members_of(context, job)
        self.pasts = self.members.pasts
        self.lumpy = [line for line in self.members.own if line.lumpy]
        self.terms: TermPosterior | None = None
        self._transformed: dict[int, Transformed] = {}  # by cohort. Each is wanted several times a pass

    def cohorts(self) -> Iterator[Cohort]:
        """Yield each set of the job's series that have one layout, with its matrices."""
        for number, blocks in enumerate(self.members.cohorts):
            factors, state_variance = self.context.matrices.of(self.context.table, blocks.layout, len(blocks.ahead))
            pasts = take(self.pasts, blocks.rows)
            if number not in self._transformed:
                self._transformed[number] = variational.detrended(factors.prior, pasts, blocks.past)
            yield Cohort(self.context, blocks, factors, state_variance, pasts, self._transformed[number])

    def local_sample(self, local: LocalConditional, sample: GlobalSample) -> tuple[Floats, Floats]:
        """Return the mean and fixed draws of the local groups' random effects, and the Normal noise that made them."""
        noise = common_noise(local.whitened_rhs.shape, seed=1 + int(self.series.rank[0]))
        return local.unknowns(sample.unknowns, noise), noise

    def shared_at(self, sample: GlobalSample, likelihood: GaussianLikelihood) -> Floats:
        """Return the mean and draws of each series' groups' summed random effects: (series, element, 1 + draw)."""
        system = sample.system
        group_of = self.series.group_of
        shared = np.zeros((len(group_of), system.seen, sample.unknowns.shape[1]))
        for level, weights in enumerate(system.by_level(sample.unknowns)):
            groups, place = np.unique(group_of[:, level], return_inverse=True)
            shared += (system.design(level) @ weights[groups])[place]
        if (local := elimination.local_conditional(system, likelihood, group_of)) is not None:
            weights, _ = self.local_sample(local, sample)
            shared += (system.design(-1) @ weights)[np.searchsorted(local.groups, group_of[:, -1])]
        return shared

    def term_posterior(self, specific_scales: Floats) -> TermPosterior:
        """Return the posterior of the series' terms given the shared effects, at these series-specific prior scales."""
        assert self.members.terms is not None
        return TermPosterior.of(self.members.terms, specific_scales)

    def remove_effects(self, specific_scales: Floats, effects: GlobalSample) -> None:
        """Set the past rates to those at the pooled effects' posterior means, in place of the first estimates."""
        self.terms = self.term_posterior(specific_scales)
        mean = self.terms.mean(self.shared_at(effects, self.terms.likelihood())[..., :1])
        moves = self.terms.terms.past @ (mean - self.terms.terms.around[..., None])
        self.pasts = self.members.pasts._replace(rates=self.members.pasts.rates * np.exp(-moves[..., 0]))
        self._transformed.clear()

    def start(self) -> None:
        """Initialise each series' variational state at its posterior with the groups' random effects at zero."""

        def alone(cohort: Cohort) -> VariationalState:
            """Return the cohort's state at a shared path of zero."""
            nothing = np.zeros((len(cohort.blocks.rows), self.context.grid.seen))
            prior = pretrained_prior(self.context)
            prior_squares, pairs, log_evidence = variational.update_mixture(cohort, prior, nothing[..., None])
            return VariationalState(nothing, prior_squares, pairs, cohort.pasts.is_alive, pairs, log_evidence)

        self._set_state(alone)

    def resume(self, state: VariationalState) -> None:
        """Set the series' state to the one that an earlier pass reached."""
        self._set_state(lambda cohort: take(state, cohort.blocks.rows))

    def refine(self, prior: SpecificPrior, paths: GlobalSample, may_leave: bool) -> None:
        """Update each series' variational mixture, given the latest posterior of the groups' random effects."""
        self.update(prior, self.shared_at(paths, self.likelihood), may_leave)

    def update(self, prior: SpecificPrior, shared: Floats, may_leave: bool) -> None:
        """Update each series' variational mixture, given the mean and any draws of its groups' random effects.

        ``shared`` is (series, seen block, 1 + draw). With ``may_leave``, a series whose evidence is far
        greater alone is no longer pooled.
        """
        lumpy_rows = [line.row for line in self.lumpy]

        def updated(cohort: Cohort) -> VariationalState:
            """Return the cohort's new variational state. A series that is no longer pooled gets its unpooled fit."""
            before = take(self.state, cohort.blocks.rows)
            path = shared[cohort.blocks.rows]
            prior_squares, pairs, log_evidence = variational.update_mixture(cohort, prior, path)
            is_better_alone = before.log_evidence_alone > log_evidence + EVIDENCE_TO_LEAVE
            is_pooled = cohort.pasts.is_alive & ~(may_leave & is_better_alone)
            squares_alone, _ = cohort.prior(pretrained_prior(self.context))
            return before._replace(
                shared=path[..., 0] * (is_pooled | np.isin(cohort.blocks.rows, lumpy_rows))[:, None],
                prior_squares=np.where(is_pooled[:, None], prior_squares, squares_alone),
                pairs=np.where(is_pooled[:, None], pairs, before.pairs_alone),
                is_pooled=is_pooled,
            )

        self._set_state(updated)

    def _set_state(self, state_of: Callable[[Cohort], VariationalState]) -> None:
        """Set each series' variational state, its Gaussian likelihood of the random effects, and its EM statistics."""
        found = []
        for cohort in self.cohorts():
            state = state_of(cohort)
            particles = variational.particles_of(cohort, state)
            typical_sigma = cohort.factors.prior.typical_sigma
            relative = particles.variance / typical_sigma[particles.submodel] ** 2
            shares = particles.by_submodel(1, len(typical_sigma))[state.is_pooled]
            log_sigma = particles.by_submodel(np.log(relative) / 2, len(typical_sigma))[state.is_pooled].sum(axis=1)
            precision = (1 / relative[state.is_pooled]).mean(axis=1)
            statistics = PriorStatistics(shares, log_sigma, precision, cohort.pasts.log_size[state.is_pooled])
            found.append((cohort.blocks.rows, state, variational.path_likelihood(cohort, state, particles), statistics))
        rows, states, likelihoods, by_cohort = zip(*found, strict=True)
        self.state = in_order(rows, states)
        self.likelihood = in_order(rows, likelihoods)
        self.statistics = PriorStatistics.joined(by_cohort)
        for line in self.lumpy:
            working = working_model(line, self.context.grid, self.state.shared[line.row])
            self.likelihood.precision[line.row] = working.precision
            self.likelihood.information[line.row] = working.information

    def pooled_lines(self, prior: PanelPrior) -> dict[int, PooledLine]:
        """Return each lumpy line, by its row, given the mean of its shared path."""
        return {
            line.row: PooledLine.of(line, self.context.grid, self.state.shared[line.row], prior) for line in self.lumpy
        }

    def findings(self) -> Findings:
        """Return the series' forms, and their cautions: those of their layouts, and any anomaly of their own."""
        found = {row: list(notes) for row, notes in self.members.cautions.items()}
        steps = self.members.steps
        for cohort in self.cohorts():
            rows = cohort.blocks.rows
            count = len(cohort.factors.prior.anomaly_weight)
            cells = self.state.pairs[rows] % count + count * np.arange(len(rows))[:, None]
            particle_counts = np.bincount(cells.ravel(), minlength=len(rows) * count).reshape(len(rows), count)
            chances = particle_counts / variational.PARTICLES  # (series, anomaly)
            of_anomalies = anomaly_cautions(chances, self.context.template, cohort.blocks.layout)
            for row, notes in zip(rows.tolist(), of_anomalies, strict=True):
                if notes and steps.unit[row] and not is_likely_point_mass(steps.point_mass_chance[row]):
                    found.setdefault(row, []).extend(notes)
        positions = self.series.positions.tolist()
        forms = {positions[line.row]: str(line.form) for line in self.members.own}
        unpooled = self.series.positions[~self.state.is_pooled].tolist()
        return Findings({positions[row]: notes for row, notes in found.items() if notes}, forms, unpooled)
