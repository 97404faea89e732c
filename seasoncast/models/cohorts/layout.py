"""All that is fixed about one triangle's model before anything is learnt."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seasoncast.data.triangle import Triangle
from seasoncast.hints import Floats, Ints
from seasoncast.models.cohorts import components
from seasoncast.models.cohorts.cells import BinnedCells
from seasoncast.models.cohorts.components import FIXED, PRIORS, WHEN_BOOKED, WHEN_SHARED, CohortComponent, ScalePrior
from seasoncast.models.cohorts.gaussian import Bases
from seasoncast.models.cohorts.settings import COHORT_TOTAL, CohortSettings

# A cohort has a pace of its own in each part of its run: early, middle and late.
PACES = 3
# More in one part of a run leaves less for the others. A late report is only put off, so for those the degree is 1 and
# the total stays. Bookings lie between that, as in a hotel that is full, and 0, as the pickup rule has it.
CROWDING_WHEN_BOOKED = 0.5
# Bookings are few and far between at first, so their parts go by the bins passed too, with this weight.
BY_BIN_WHEN_BOOKED = 0.5
# Rounds of matching the margins, for a first estimate.
ROUGH_ROUNDS = 12
# A bin or a cohort with nothing in it is taken to have had this share of the mean amount, so that it has a log.
TRACE = 0.02
# Stands for the mean amount where all are zero.
NOTHING = 1e-6
# An exposure of nothing counts as this share of the usual one.
LEAST_EXPOSURE = 0.01
# A scale of zero is given as this, which leaves an own part no room.
TINY_SCALE = 1e-6


class Rough(NamedTuple):
    """A first estimate, as the chain ladder would make it."""

    sizes: Floats  # (cohort,)
    rates: Floats  # (bin,) for a unit of size and of weight
    shares: Floats  # (bin,) of the usual cohort's size


def rough_estimate(cells: BinnedCells, amounts: Floats, weights: Floats) -> Rough:
    """Return sizes and rates whose products with some ``weights`` have the margins of the amounts that are seen."""
    count = len(cells.bin_ages)
    amounts = amounts * cells.is_seen
    trace = TRACE * (amounts.sum() / cells.is_seen.sum() or NOTHING)

    def by_bin(values: Floats) -> Floats:
        return np.bincount(cells.bins.ravel(), values.ravel(), count)

    seen = weights * cells.is_seen
    is_reached = by_bin(seen) > 0
    factors = np.ones(len(amounts))
    for _ in range(ROUGH_ROUNDS):
        rates = (by_bin(amounts)[is_reached] + trace) / by_bin(factors[:, None] * seen)[is_reached]
        rates = np.interp(np.arange(count), np.flatnonzero(is_reached), rates)
        expected = rates[cells.bins] * weights
        # A cohort that has hardly begun is taken to be like the others.
        borrowed = TRACE * expected.sum(axis=1)
        factors = (amounts.sum(axis=1) + borrowed) / ((expected * cells.is_seen).sum(axis=1) + borrowed)
    return Rough(factors * expected.sum(axis=1), rates, by_bin(expected) / expected.sum())


class Features(NamedTuple):
    """Where each kind of feature stands among them all."""

    curve: slice  # the log rate in each bin
    days: slice  # the effects of the day of arrival
    dates: slice  # those of its date
    pace_with_size: slice
    plan_bias: slice


@dataclass(frozen=True, eq=False)
class Layout:
    """One flow of a triangle, which is what comes in or what is reversed: its cells, components and priors."""

    triangle: Triangle
    settings: CohortSettings
    cells: BinnedCells
    amounts: Floats  # (cohort, cell) never negative
    plan: Floats | None = None  # (cohort,) of the flow's total
    stocks: Floats | None = None  # (cohort, cell) for reversals, what there is to reverse
    shared_curve: Floats | None = None  # (bin,) the log rates of other series

    @cached_property
    def weights(self) -> Floats:
        """What each cell has of each kind of day, times any stock: (cohort, cell, kind)."""
        return self.cells.days.counts * (1 if self.stocks is None else self.stocks[..., None])

    @cached_property
    def rough(self) -> Rough:
        """The first estimate."""
        return rough_estimate(self.cells, self.amounts, self.weights.sum(axis=-1))

    # ---- Sizes ----

    @cached_property
    def exposure(self) -> Floats | None:
        """Each cohort's exposure. One that is not known is like those of its neighbours."""
        if self.stocks is not None:
            return (self.weights.sum(axis=-1) * self.rough.rates[self.cells.bins]).sum(axis=1)
        given = self.triangle.exposure
        if given is None or not (given > 0).any():
            return None
        known = np.flatnonzero(~np.isnan(given))
        filled = np.interp(np.arange(len(given)), known, given[known])
        return np.maximum(filled, LEAST_EXPOSURE * np.median(given[given > 0]))

    @cached_property
    def log_base(self) -> Floats:
        """Each cohort's log size when its factors are zero."""
        triangle = self.triangle
        exposure = np.ones(len(triangle)) if self.exposure is None else self.exposure
        if prior := self.settings.priors.get(COHORT_TOTAL):
            return np.log(prior.scipy.mean() * exposure)
        if self.exposure is None:  # a longer month, or a longer run, brings more
            exposure = (triangle.ends - triangle.starts) ** (1 if triangle.grain else 1 / 2)
        return np.log(exposure * self.rough.sizes.sum() / exposure.sum())

    @cached_property
    def log_plans(self) -> Floats:
        """The log size that each cohort's plan implies, beyond its base; NaN without a plan."""
        return np.log(np.full(len(self.triangle), np.nan) if self.plan is None else self.plan) - self.log_base

    # ---- The curve ----

    @cached_property
    def on_curve(self) -> Floats:
        """What each cell has of each bin's log rate: (cohort, cell, bin)."""
        return components.interpolation(self.cells.place, np.arange(len(self.cells.bin_ages)))

    @cached_property
    def _date_loadings(self) -> dict[str, Floats]:
        return components.date_loadings(self.triangle, self.cells)

    @cached_property
    def on_dates(self) -> Floats:
        """What each cell has of each effect of the date of arrival: (cohort, cell, effect)."""
        return np.dstack(list(self._date_loadings.values()))

    @cached_property
    def on_paces(self) -> Floats:
        """What each cell has of each pace, by the share that is usually in by then: (cohort, cell, pace)."""
        progress = np.cumsum(self.rough.shares) - self.rough.shares / 2
        bins_passed = (np.arange(len(progress)) + 1 / 2) / len(progress)
        progress += BY_BIN_WHEN_BOOKED * self.booked_ahead * (bins_passed - progress)
        span = np.linspace(progress[0], max(progress[-1], progress[0] + TRACE), PACES)
        return self.on_curve @ components.interpolation(progress, span)

    @cached_property
    def curve_centre(self) -> Floats:
        """Each bin's log rate when the coefficients are zero."""
        return np.zeros(len(self.cells.bin_ages)) if self.shared_curve is None else self.shared_curve

    @cached_property
    def booked_ahead(self) -> float:
        """The share of a cohort's size that arrives before it begins."""
        return float(self.rough.shares[self.cells.bin_ages < 0].sum()) * (self.stocks is None)

    @cached_property
    def crowding(self) -> float:
        """How far more in one part of a cohort's run leaves less for the others."""
        return 1 - self.booked_ahead * (1 - CROWDING_WHEN_BOOKED)

    @cached_property
    def usual_pace_with_size(self) -> Floats:
        """How far each pace goes with the log size, before the data are seen."""
        is_learnt = self.settings.curve is None and self.settings.fixed_scale("pace_with_size") is None
        return np.linspace(1, -1, PACES) * components.BUSY_FILLS_EARLY * self.booked_ahead * is_learnt

    # ---- The components ----

    def _settled(self, name: str, prior: ScalePrior) -> ScalePrior:
        """Return a scale's prior, or its value where the settings give one."""
        settings = self.settings
        total = settings.priors.get(COHORT_TOTAL)
        if total and name.startswith("size"):
            return ScalePrior(float(total.scipy.std() / total.scipy.mean()) * (name == "size_own"), FIXED)
        if settings.curve is not None and not name.startswith(("size", "plan")):
            return ScalePrior(0, FIXED)
        if (fixed := settings.fixed_scale(name)) is not None:
            return ScalePrior(fixed, FIXED)
        if self.shared_curve is not None and name in WHEN_SHARED:
            return prior._replace(scale=WHEN_SHARED[name])
        when_booked = WHEN_BOOKED.get(name, prior.scale)
        return prior._replace(scale=prior.scale + self.booked_ahead * (when_booked - prior.scale))

    def _kept(self, listed: list[CohortComponent], suffix: str = "") -> list[CohortComponent]:
        """Return some components under the settings, without any that has no part to play."""
        settled = [
            CohortComponent(each.name + suffix, each.basis, self._settled(each.name, each.prior)) for each in listed
        ]
        return [each for each in settled if each.prior.scale > 0 and each.basis.any()]

    @cached_property
    def of_factors(self) -> list[list[CohortComponent]]:
        """The components of the size, and of each pace."""
        paces = components.of_pace(self.triangle)
        of_size = self._kept(components.of_size(self.triangle, self.exposure))
        return [of_size, *(self._kept(paces, f"_{pace + 1}") for pace in range(PACES))]

    @cached_property
    def features(self) -> Features:
        """Where each kind of feature stands."""
        sizes = [len(self.cells.bin_ages), len(self.cells.days.names), self.on_dates.shape[-1], PACES, 1]
        ends = np.cumsum(sizes).tolist()
        return Features(*(slice(end - size, end) for size, end in zip(sizes, ends, strict=True)))

    @cached_property
    def of_features(self) -> list[CohortComponent]:
        """The components of the features. Each basis has a row for every feature."""
        has_plan = float(np.isfinite(self.log_plans).any())
        by_kind = [
            components.of_curve(self.cells, int(np.argmax(self.rough.rates))),
            components.of_days(self.cells),
            components.of_dates(self._date_loadings),
            [CohortComponent("pace_with_size", np.eye(PACES), PRIORS["pace_with_size"])],
            [CohortComponent("plan_bias", np.full((1, 1), has_plan), PRIORS["plan_bias"])],
        ]
        count = self.features[-1].stop
        return [
            each._replace(basis=np.pad(each.basis, ((place.start, count - place.stop), (0, 0))))
            for place, listed in zip(self.features, by_kind, strict=True)
            for each in self._kept(listed)
        ]

    @cached_property
    def components(self) -> list[CohortComponent]:
        """Every component, in the order of the coefficients."""
        return [each for listed in (*self.of_factors, self.of_features) for each in listed]

    @cached_property
    def component_of(self) -> Ints:
        """The component of each coefficient."""
        return np.repeat(np.arange(len(self.components)), [each.size for each in self.components])

    @cached_property
    def bases(self) -> Bases:
        """The components' bases, side by side."""

        def joined(listed: list[CohortComponent], rows: int) -> Floats:
            return np.hstack([np.zeros((rows, 0)), *(each.basis for each in listed)])

        of_factors = [joined(listed, len(self.triangle)) for listed in self.of_factors]
        return Bases(of_factors, joined(self.of_features, self.features[-1].stop))

    @cached_property
    def own_priors(self) -> list[ScalePrior]:
        """The prior for the scale of each factor's own part."""
        of_size = PRIORS["size_own"] if self.triangle.grain else components.NAMED_OWN_SIZE
        settled = [self._settled("size_own", of_size), *[self._settled("pace_own", PRIORS["pace_own"])] * PACES]
        return [prior._replace(scale=max(prior.scale, TINY_SCALE)) for prior in settled]

    @cached_property
    def plan_prior(self) -> ScalePrior:
        """The prior for the scale of a plan's error."""
        prior = self._settled("plan_error", PRIORS["plan_error"])
        return prior._replace(scale=max(prior.scale, TINY_SCALE))
