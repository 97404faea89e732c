"""What the graph takes from a solved panel: the plug-ins, as arrays with a row for every series or group.

Where series or tiers differ in length, the shorter are padded with entries that bear on nothing.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.exact.learning import Effects, Paths, part_sizes
from seasoncast.models.structural.pooling.exact.solving import Solution, job_of
from seasoncast.models.structural.pooling.model import own
from seasoncast.models.structural.pooling.model.own import Outlook
from seasoncast.models.structural.pooling.model.rows import in_order, take
from seasoncast.models.structural.pooling.model.terms import Terms, own_covariance, padded

# The graph holds several matrices for each series, and NUTS would take hours on more than this.
MOST_SERIES = 300
# A direction in which a series' data say less than this share of the most is one in which they say nothing.
NO_INFORMATION = 1e-12


class Groups(NamedTuple):
    """The groups of all tiers, in the order of the hierarchy's sums."""

    tier_of: Ints  # (group,)
    groups_of: Ints  # (series, tier)


class PartInputs(NamedTuple):
    """One part of what is shared, at a size of 1. See ``model/shared.py``."""

    sd_estimate: Floats  # (tier,)
    shapes: Floats  # (tier, element, weight)
    fresh: Floats  # (tier, element, noise)


class Blocks(NamedTuple):
    """The likelihood of the past, to second order: z is Normal(counts × the shared path, own_root own_root')."""

    z_data: Floats  # (series, seen block)
    counts: Floats  # (series, seen block) 0 where it has no value, or takes no part
    own_root: Floats  # (series, seen block, seen block)


class Roots(NamedTuple):
    """The roots of :class:`Outlook`."""

    roots: Floats  # (cohort, regime, ahead, ahead)
    cohort_of: Ints  # (series,)


class TermInputs(NamedTuple):
    """See ``model/terms.py``. The data's scores are Normal(``design @ terms``, 1)."""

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


def one_chunk(solution: Solution) -> Chunk:
    """All the series in the panel's order, as the solution left them."""
    count = len(solution.panel)
    need_few_enough(count)
    job = job_of(solution.panel, solution.tiers, np.arange(count))
    estimate = in_order(solution.positions, [each.estimate for each in solution.progress])
    return solution.recipe.chunk(job, solution.progress[0]._replace(estimate=estimate))


def need_few_enough(count: int) -> None:
    """Refuse a panel that is too large to sample."""
    if count > MOST_SERIES:
        raise InputError(
            f"NUTS takes up to {MOST_SERIES} series together, not {count:,}. Use the exact method, or fewer."
        )


def groups_of(solution: Solution) -> Groups:
    """Number the groups."""
    tiers = solution.tiers
    sums = np.concatenate(tiers.sum_of)
    order = np.argsort(sums)
    own_sums = np.column_stack([sum_of[group] for sum_of, group in zip(tiers.sum_of, tiers.group_of.T, strict=True)])
    return Groups(np.repeat(np.arange(len(tiers.levels)), tiers.counts)[order], np.searchsorted(sums[order], own_sums))


def parts_of(learnt: Paths | Effects) -> dict[str, PartInputs]:
    """Each part by its name. It has at least one weight and one noise, so that every variable has a size."""
    found = {}
    bases = learnt.top.system.bases
    none = np.zeros((len(bases[0].shapes), 1))
    for number, (part, sd) in enumerate(part_sizes(learnt.family, learnt.sizes).items()):
        shapes = padded([none, *(basis.shapes[:, basis.part_of == number] for basis in bases)])[1:]
        fresh = padded([none, *(basis.fresh[:, basis.fresh_part_of == number] for basis in bases)])[1:]
        found[str(part)] = PartInputs(sd, shapes / sd[:, None, None], fresh / sd[:, None, None])
    return found


def blocks_of(chunk: Chunk) -> Blocks:
    """Write each series' evidence as a Normal observation."""
    precision, pull = chunk.evidence
    counts = np.diagonal(precision, axis1=1, axis2=2) > 0
    covariance = np.linalg.inv(precision + ~counts[..., None] * np.eye(counts.shape[1]))
    covariance = (covariance + covariance.mT) / 2
    return Blocks((covariance @ pull[..., None])[..., 0], counts.astype(float), np.linalg.cholesky(covariance))


def outlook_of(chunk: Chunk) -> tuple[Outlook, Roots]:
    """Of every series."""
    rows = []
    outlooks = []
    roots = []
    cohort_of = np.zeros(len(chunk.job.positions), int)
    for number, (own_rows, subject) in enumerate(chunk.subjects()):
        estimate = take(chunk.progress.estimate, own_rows)
        rows.append(own_rows)
        outlooks.append(own.outlook_of(subject, estimate, own.kinds_of(subject, estimate)))
        roots.append(own.roots_of(subject))
        cohort_of[own_rows] = number
    return in_order(rows, outlooks), Roots(np.array(roots), cohort_of)


def term_inputs(terms: Terms, own_sizes: Floats, stated_count: int) -> TermInputs:
    """Write what each series' data say of its terms as independent observations."""
    values, vectors = np.linalg.eigh(terms.information)
    says_something = values > NO_INFORMATION * np.maximum(values.max(axis=1, keepdims=True), 1)
    root = np.sqrt(np.where(says_something, values, 1))
    scores = (vectors.mT @ terms.pull[..., None])[..., 0] / root
    return TermInputs(
        term_scores_data=scores * says_something,
        term_design=(root * says_something)[..., None] * vectors.mT,
        term_offset=terms.offset,
        term_lift=terms.lift,
        term_root=np.linalg.cholesky(own_covariance(terms, own_sizes)),
        term_around=terms.around,
        weight_slopes=terms.ahead * (terms.kind > 0)[:, None],
        effect_amounts=terms.ahead[..., :stated_count],
        effect_is_event=terms.is_event[:, :stated_count],
        effect_centre=terms.centre,
        effect_report=terms.report,
    )
