"""What the lines of a panel say of each other's plans, which one office may have made.

Each parameter has a centre that the lines share. A line's prior is what the *other* lines say of that centre, so that
its own record counts once. The centres are learnt one at a time, each with the others at their stated priors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast import parallel
from seasoncast.data import Series
from seasoncast.data.plans import Plan, PlanPrior
from seasoncast.hints import Floats
from seasoncast.models.exact.marginals import weighted_moments
from seasoncast.models.informed.assembly import carry_sums, owners_inputs
from seasoncast.models.informed.inputs import BIAS_FREEDOM
from seasoncast.models.informed.priors import STATED
from seasoncast.models.informed.record import record_of
from seasoncast.models.informed.trust import Prior, TrustPosterior

# Of more lines than this, an even sample is enough to learn the centres from.
MOST_LINES = 200
# The values that a centre may take, in units of its stated scale. A bias has tails as long as 100%.
SCORES = np.linspace(-4, 4, 25)
BIAS_SCORES = np.sinh(np.linspace(-6, 6, 81))
# Between these quantiles a Normal distribution spans two sds.
ONE_SD = (0.16, 0.5, 0.84)


class Pool(NamedTuple):
    """The plans of the lines that were learnt from, by their names, and the prior of any other."""

    plans: Mapping[str, Plan]
    prior: PlanPrior

    def informing(self, series: Series) -> Series:
        """Return a series whose plan has what the others say of it."""
        if series.plan is None:
            return series
        return replace(series, plan=self.plans.get(series.name) or replace(series.plan, prior=self.prior))


class Testimony(NamedTuple):
    """What one line, or several, say."""

    evidence: dict[str, Floats]  # the log likelihood of each value of each centre
    carry_sums: Floats  # (2,)

    def plus(self, other: "Testimony", times: int = 1) -> "Testimony":
        """Return this with another added, or taken away."""
        evidence: dict[str, Floats] = {name: own + times * other.evidence[name] for name, own in self.evidence.items()}
        return Testimony(evidence, self.carry_sums + times * other.carry_sums)


def sample_of(count: int) -> range:
    """Return the positions of the lines to learn from."""
    return range(0, count, -(-count // MOST_LINES))


def pool_of(lines: Sequence[Series], workers: int | None = None) -> Pool:
    """Return each line's plan with its prior."""
    testimonies = parallel.run(_testimony, lines, workers or parallel.cores())
    said = [(line, testimony) for line, testimony in zip(lines, testimonies, strict=True) if testimony]
    no_evidence: dict[str, Floats] = {name: np.zeros(len(_centres(name))) for name in STATED}
    everyone = Testimony(no_evidence, np.zeros(2))
    for _, testimony in said:
        everyone = everyone.plus(testimony)
    plans = {
        line.name: replace(line.plan, prior=_prior(everyone.plus(own, -1)) if len(said) > 1 else None)
        for line, own in said
        if line.plan
    }
    return Pool(plans, _prior(everyone))


def _centres(name: str) -> Floats:
    return STATED[name].mean + STATED[name].between * (BIAS_SCORES if name == "bias" else SCORES)


def _testimony(line: Series) -> Testimony | None:
    """Return what a line says, if its plan has a record. That a plan is near to history says nothing of others."""
    if line.plan is None:
        return None
    plan = owners_inputs(replace(line, plan=replace(line.plan, prior=None), known=())).plan
    if plan is None or not plan.record.counts.any():
        return None
    sums = TrustPosterior.of_sums(plan)
    shape = TrustPosterior.of_shape(plan)

    def moved(name: str, prior: Prior) -> Prior:
        """Return a line's prior, given each value of its centre."""
        return Prior(prior.location + (_centres(name) - STATED[name].mean)[:, None], STATED[name].within)

    factors = {
        "trust": sums.factors_of_trust(moved("trust", sums.trust)),
        "error": sums.factors_of_error(moved("error", sums.error)),
        "bias": sums.factors_of_bias(sums.bias._replace(location=_centres("bias")[:, None, None])),
        "bias_ratio": sums.factors_of_bias(sums.bias._replace(ratio=np.exp(_centres("bias_ratio"))[:, None, None])),
        "shape_trust": shape.factors_of_trust(moved("shape_trust", shape.trust)),
        "shape_error": shape.factors_of_error(moved("shape_error", shape.error)),
    }
    evidence = {name: np.log(each + np.finfo(float).tiny) for name, each in factors.items()}
    return Testimony(evidence, np.array(carry_sums(record_of(line, line.plan))))


def _prior(said: Testimony) -> PlanPrior:
    """Return the location and the scale of each centre's posterior."""
    centres = {}
    for name, evidence in said.evidence.items():
        values = _centres(name)
        if name == "bias":  # its tails are too long for moments
            log_prior = -(BIAS_FREEDOM + 1) / 2 * np.log1p(BIAS_SCORES**2 / BIAS_FREEDOM) + np.log(np.gradient(values))
            weights = scipy.special.softmax(log_prior + evidence)
            low, median, high = np.interp(ONE_SD, np.cumsum(weights) - weights / 2, values)
            centres[name] = (float(median), float(high - low) / 2)
        else:
            mean, sd = weighted_moments(values, scipy.special.softmax(evidence - SCORES**2 / 2))
            centres[name] = (mean, sd)
    products, squares = said.carry_sums.tolist()
    return PlanPrior(centres, (products, squares))
