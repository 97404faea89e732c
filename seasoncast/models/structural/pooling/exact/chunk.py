"""One job's series in memory, and all that a pass over the panel asks of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.pooling.exact.effects import OwnTerms
from seasoncast.models.structural.pooling.exact.pooling import Local, System, local_of
from seasoncast.models.structural.pooling.model import own
from seasoncast.models.structural.pooling.model.members import members_of
from seasoncast.models.structural.pooling.model.own import Estimate, Evidence, OwnPrior, Subject
from seasoncast.models.structural.pooling.model.rows import in_order, take
from seasoncast.models.structural.pooling.model.setting import Job, Setting
from seasoncast.models.structural.scale import Transformed

# The mean, and this many draws, stand for the shared weights' posterior while the plug-ins are being learnt.
PROBES = 32
# A series leaves the shared paths if its values are e to this power times likelier without them.
EVIDENCE_TO_LEAVE = 5.0


class Probes(NamedTuple):
    """Draws of a system's top, of which the first is the mean."""

    system: System
    top: Floats  # (unknown, 1 + probe)


class Progress(NamedTuple):
    """What a job's series carry from one pass to the next."""

    estimate: Estimate
    # What each has alone.
    pairs: Ints  # (series, kind)
    log_evidence: Floats  # (series,)


class Tally(NamedTuple):
    """What the series that follow the shared paths say of their prior."""

    by_regime: Floats  # (regime,) how many are in each
    precision: float  # the sum of the means of typical sigma² / sigma²
    sigmas: Floats  # (series, regime) the share of its kinds in the regime × their mean ln(sigma / typical sigma)
    shares: Floats  # (series, regime)


def probe_noise(shape: tuple[int, ...], seed: int) -> Floats:
    """The same at every step, so that the steps settle: (..., 1 + probe)."""
    noise = np.random.default_rng(seed).standard_normal((*shape, 1 + PROBES))
    noise[..., 0] = 0
    return noise


class Chunk:
    """Lay the series out. Call ``settle_effects`` if they have any, then ``start`` or ``resume``."""

    evidence: Evidence  # about their shared paths
    tally: Tally
    progress: Progress

    def __init__(self, setting: Setting, job: Job) -> None:
        self.setting = setting
        self.job = job
        self.members = members_of(setting, job)
        self.pasts = self.members.pasts
        self.own_terms: OwnTerms | None = None
        self._transformed: dict[int, Transformed] = {}  # by cohort. Each is wanted several times a pass

    def subjects(self) -> Iterator[tuple[Ints, Subject]]:
        """Each cohort's rows, and its series."""
        for number, cohort in enumerate(self.members.cohorts):
            algebra = self.setting.algebra.of(self.setting.table, cohort.layout, len(cohort.ahead))
            pasts = take(self.pasts, cohort.rows)
            if number not in self._transformed:
                self._transformed[number] = own.transformed(self.setting, cohort, algebra, pasts)
            yield cohort.rows, Subject(self.setting, cohort, algebra, pasts, self._transformed[number])

    # ---- Shared weights ----

    def local_probes(self, local: Local, top: Floats) -> tuple[Floats, Floats]:
        """The local groups' unknowns at the top's probes, and the noise behind them."""
        noise = probe_noise(local.response.shape, seed=1 + int(self.job.rank[0]))
        return local.unknowns(top, noise), noise

    def shared_at(self, probes: Probes, evidence: Evidence) -> Floats:
        """What each series shares, at each probe: (series, seen element, 1 + probe)."""
        system = probes.system
        group_of = self.job.group_of
        shared = np.zeros((len(group_of), system.seen, probes.top.shape[1]))
        for tier, weights in enumerate(system.by_tier(probes.top)):
            groups, place = np.unique(group_of[:, tier], return_inverse=True)
            shared += (system.design(tier) @ weights[groups])[place]
        if (local := local_of(system, evidence, group_of)) is not None:
            weights, _ = self.local_probes(local, probes.top)
            shared += (system.design(-1) @ weights)[np.searchsorted(local.groups, group_of[:, -1])]
        return shared

    # ---- The effects ----

    def size_effects(self, own_sizes: Floats) -> OwnTerms:
        """Take these sizes for the series' own effects."""
        assert self.members.terms is not None
        self.own_terms = OwnTerms.of(self.members.terms, own_sizes)
        return self.own_terms

    def settle_effects(self, own_sizes: Floats, probes: Probes) -> None:
        """Divide the past blocks by their exposures at the pooled effects, in place of each series' first estimate."""
        own_terms = self.size_effects(own_sizes)
        mean = own_terms.mean(self.shared_at(probes, own_terms.evidence())[..., :1])
        moves = own_terms.terms.past @ (mean - own_terms.terms.around[..., None])
        self.pasts = self.members.pasts._replace(rates=self.members.pasts.rates * np.exp(-moves[..., 0]))
        self._transformed.clear()

    # ---- The series' own regimes ----

    def start(self) -> None:
        """Weigh each series as if it were alone."""
        found = []
        for rows, subject in self.subjects():
            estimate = own.weigh(subject, self._learnt_prior, np.zeros((len(rows), self.setting.grid.seen)))
            found.append(self._finished(rows, subject, estimate._replace(follows=subject.pasts.is_alive)))
        estimate = self._gather(found)
        self.progress = Progress(estimate, estimate.pairs, estimate.log_evidence)

    def resume(self, progress: Progress) -> None:
        """Go on from an earlier pass."""
        self.progress = progress
        self._gather(
            [self._finished(rows, subject, take(progress.estimate, rows)) for rows, subject in self.subjects()]
        )

    def refine(self, prior: OwnPrior, probes: Probes, may_leave: bool) -> None:
        """Weigh each series again, at the latest estimate of what it shares."""
        self._weigh_at(self.shared_at(probes, self.evidence), prior, may_leave)

    def start_from(self, path: Floats) -> None:
        """Weigh each series again, as if it surely shared this."""
        self._weigh_at(np.tile(path[:, None], (len(self.job.rank), 1, 2)), self._learnt_prior, may_leave=False)

    def _weigh_at(self, shared: Floats, prior: OwnPrior, may_leave: bool) -> None:
        found = []
        for rows, subject in self.subjects():
            mean = shared[rows, :, 0]
            estimate = own.weigh(subject, prior, mean, shared[rows, :, 1:] - mean[..., None])
            is_better_alone = self.progress.log_evidence[rows] > estimate.log_evidence + EVIDENCE_TO_LEAVE
            follows = subject.pasts.is_alive & ~(may_leave & is_better_alone)
            estimate = Estimate(
                shared=mean * follows[:, None],
                prior_squares=np.where(follows[:, None], estimate.prior_squares, subject.prior(self._learnt_prior)[0]),
                pairs=np.where(follows[:, None], estimate.pairs, self.progress.pairs[rows]),
                log_evidence=estimate.log_evidence,
                follows=follows,
            )
            found.append(self._finished(rows, subject, estimate))
        self.progress = self.progress._replace(estimate=self._gather(found))

    @property
    def _learnt_prior(self) -> OwnPrior:
        return learnt_prior(self.setting)

    def _finished(self, rows: Ints, subject: Subject, estimate: Estimate) -> "_Finished":
        kinds = own.kinds_of(subject, estimate)
        regime_count = len(subject.algebra.typical_sigma)
        relative = kinds.variance / subject.algebra.typical_sigma[kinds.regime] ** 2
        shares = own.by_regime(kinds, 1, regime_count)[estimate.follows]
        tally = Tally(
            by_regime=shares.sum(axis=0),
            precision=float((1 / relative[estimate.follows]).mean(axis=1).sum()),
            sigmas=own.by_regime(kinds, np.log(relative) / 2, regime_count)[estimate.follows],
            shares=shares,
        )
        return _Finished(rows, estimate, own.evidence_of(subject, estimate, kinds), tally)

    def _gather(self, found: list["_Finished"]) -> Estimate:
        rows, estimates, evidence, tallies = zip(*found, strict=True)
        self.evidence = in_order(rows, evidence)
        self.tally = added(tallies)
        return in_order(rows, estimates)


class _Finished(NamedTuple):
    rows: Ints
    estimate: Estimate
    evidence: Evidence
    tally: Tally


def learnt_prior(setting: Setting) -> OwnPrior:
    """That of a series alone."""
    return OwnPrior(setting.table["weight"] / setting.table["weight"].sum(), 1.0)


def added(tallies: Sequence[Tally]) -> Tally:
    """Of several sets of series."""
    return Tally(
        by_regime=np.sum([each.by_regime for each in tallies], axis=0),
        precision=sum(each.precision for each in tallies),
        sigmas=np.concatenate([each.sigmas for each in tallies]),
        shares=np.concatenate([each.shares for each in tallies]),
    )
