"""What the graph takes from a solved panel: the estimates that it plugs in, as arrays by series or by group.

Where series or levels differ in length, the shorter are padded with entries that bear on nothing.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob
from seasoncast.models.structural.pooling.exact.learning import SharedFit
from seasoncast.models.structural.pooling.exact.solving import Solution, job_of
from seasoncast.models.structural.pooling.model.grid import in_order, take
from seasoncast.models.structural.pooling.model.terms import SeriesTerms, padded, specific_covariance
from seasoncast.models.structural.pooling.model.variational import ParticlePredictive, choleskys_of, predictive_of
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

# The graph holds several matrices for each series, and NUTS would take hours on more than this.
MOST_SERIES = 300
# A direction in which a series' data say less than this share of the most is one in which they say nothing.
NO_INFORMATION = 1e-12


class GroupIndex(NamedTuple):
    """The groups of all the pooled levels, in the order of the hierarchy's sums."""

    level_of: Ints  # (group,)
    groups_of: Ints  # (series, level)


class PartInputs(NamedTuple):
    """One part of what is shared: its estimated prior scale, and its basis at a scale of 1 (``model/shared.py``)."""

    sd_estimate: Floats  # (level,)
    shapes: Floats  # (level, element, weight)
    innovations: Floats  # (level, element, noise)


class NormalBlocks(NamedTuple):
    """The likelihood of the past, to second order: z is Normal(counts × the shared path, own_root own_root')."""

    z_data: Floats  # (series, seen block)
    counts: Floats  # (series, seen block) a mask: 1, or 0 where the series has no value or is not pooled
    own_root: Floats  # (series, seen block, seen block)


class Roots(NamedTuple):
    """The predictive Cholesky factors, which each cohort's series share."""

    roots: Floats  # (cohort, submodel, ahead, ahead)
    cohort_of: Ints  # (series,)


class TermInputs(NamedTuple):
    """The series' terms (``model/terms.py``), with their likelihood as scores that are Normal(design @ terms, 1)."""

    term_scores_data: Floats  # (series, term)
    term_design: Floats  # (series, term, term)
    term_offset: Floats
    term_lift: Floats
    term_root: Floats  # of its own covariance
    term_around: Floats
    weight_slopes: Floats  # (series, step, term) 0 for the user's effects
    effect_amounts: Floats  # (series, step, stated effect)
    effect_is_event: Mask  # (series, stated effect)
    effect_centre: Floats
    effect_report: Floats


def whole_panel(solution: Solution) -> LoadedJob:
    """Return all the panel's series as one job in memory, in the panel's order and at the solution's state."""
    count = len(solution.panel)
    need_few_enough(count)
    job = job_of(solution.panel, solution.levels, np.arange(count))
    return solution.loader(job, in_order(solution.positions, solution.states))


def need_few_enough(count: int) -> None:
    """Refuse a panel that is too large to sample."""
    if count > MOST_SERIES:
        text = f"NUTS takes up to {MOST_SERIES} series together, not {count:,}."
        remedy = Remedy("Fit fewer, or use {}.", Option("method", "exact"))
        raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, most=MOST_SERIES, count=count)


def groups_of(solution: Solution) -> GroupIndex:
    """Return each group's level and each series' groups, with the groups numbered in the order of their sums."""
    levels = solution.levels
    sums = np.concatenate(levels.sum_of)
    order = np.argsort(sums)
    of_series = np.column_stack([sum_of[group] for sum_of, group in zip(levels.sum_of, levels.group_of.T, strict=True)])
    level_of = np.repeat(np.arange(len(levels.names)), levels.counts)
    return GroupIndex(level_of[order], np.searchsorted(sums[order], of_series))


def parts_of(learnt: SharedFit) -> dict[str, PartInputs]:
    """Return the prior sd and unit-scale basis of each kind of random effect, by name, as the graph takes them.

    The hierarchy's levels are padded with zeros to one shape, with at least one column.
    """
    found = {}
    bases = learnt.posterior.system.bases
    none = np.zeros((len(bases[0].shapes), 1))
    for number, (part, sd) in enumerate(learnt.part_scales.items()):
        shapes = padded([none, *(basis.shapes[:, basis.part_of == number] for basis in bases)])[1:]
        innovations = padded([none, *(basis.innovations[:, basis.innovation_part_of == number] for basis in bases)])[1:]
        found[part] = PartInputs(sd, shapes / sd[:, None, None], innovations / sd[:, None, None])
    return found


def blocks_of(job: LoadedJob) -> NormalBlocks:
    """Return each series' Gaussian likelihood of its groups' random effects as a pseudo-observation for PyMC.

    Its value is precision⁻¹ @ information and its covariance precision⁻¹. A block with no information is masked.
    """
    precision, information = job.likelihood
    counts = np.diagonal(precision, axis1=1, axis2=2) > 0
    covariance = np.linalg.inv(precision + ~counts[..., None] * np.eye(counts.shape[1]))
    covariance = (covariance + covariance.mT) / 2
    mean = (covariance @ information[..., None])[..., 0]
    return NormalBlocks(mean, counts.astype(float), np.linalg.cholesky(covariance))


def predictives_of(job: LoadedJob) -> tuple[ParticlePredictive, Roots]:
    """Return every series' predictive distribution of z ahead, and the cohorts' Cholesky factors."""
    rows = [blocks.rows for blocks in job.members.cohorts]
    by_cohort = [(predictive_of(each, take(job.state, each.blocks.rows)), choleskys_of(each)) for each in job.cohorts()]
    predictives, roots = zip(*by_cohort, strict=True)
    cohort_of = np.repeat(np.arange(len(rows)), [len(each) for each in rows])[np.argsort(np.concatenate(rows))]
    return in_order(rows, predictives), Roots(np.array(roots), cohort_of)


def term_inputs(terms: SeriesTerms, specific_scales: Floats, stated_count: int) -> TermInputs:
    """Return the series' terms for the graph, with their likelihood as independent unit-variance observations."""
    values, vectors = np.linalg.eigh(terms.precision)
    is_informative = values > NO_INFORMATION * np.maximum(values.max(axis=1, keepdims=True), 1)
    root = np.sqrt(np.where(is_informative, values, 1))
    scores = (vectors.mT @ terms.information[..., None])[..., 0] / root
    return TermInputs(
        term_scores_data=scores * is_informative,
        term_design=(root * is_informative)[..., None] * vectors.mT,
        term_offset=terms.offset,
        term_lift=terms.loadings,
        term_root=np.linalg.cholesky(specific_covariance(terms, specific_scales)),
        term_around=terms.around,
        weight_slopes=terms.ahead * terms.is_day_weight[:, None],
        effect_amounts=terms.ahead[..., :stated_count],
        effect_is_event=terms.is_event[:, :stated_count],
        effect_centre=terms.centre,
        effect_report=terms.report,
    )
