"""The effects of weekdays, holidays, events and drivers, as random effects that series share.

A series' *terms* are the effects of the panel's events and drivers, then the weights of its own regression on days
(``structural/days``). The shared effects go by name, and a series' ``loadings`` turn them into its terms:

    terms = offset + loadings @ (its groups' shared effects, summed) + Normal(0, D)

D is the prior covariance that the series would have alone, times an estimated scale² for each type of effect.
"""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.assembly import LinearExposure, centred_design
from seasoncast.models.structural.days.regression import with_columns
from seasoncast.models.structural.days.shape import DayShape
from seasoncast.models.structural.layout import BlockLayout
from seasoncast.models.structural.pooling.model.grid import PanelGrid
from seasoncast.models.structural.pooling.model.shared import EFFECT_TYPES, USER_EFFECT, EffectLabel, shared_names


class SeriesTerms(NamedTuple):
    """One series' regression coefficients (*terms*): their likelihood, their prior, and what they do to its blocks.

    With a first axis for the series, it holds those of several. Padding has the kind -1.
    """

    # Their likelihood, to second order: exp(information'x - x' precision x / 2).
    precision: Floats  # (term, term)
    information: Floats  # (term,)
    # Their prior.
    offset: Floats  # (term,)
    loadings: Floats  # (term, label)
    covariance: Floats  # (term, term) as it is alone
    kind: Ints  # (term,) among EFFECT_TYPES
    # What they do. The layout has them at their first estimate.
    around: Floats  # (term,)
    past: Floats  # (seen block, term) the slopes of its log exposure
    ahead: Floats  # (step, term) for a weight, the slopes of its log factor; for an effect of the user's, the amounts
    is_event: Mask  # (term,)
    # Its named effects are `centre + report @ terms`.
    centre: Floats  # (label,)
    report: Floats  # (label, term)

    @property
    def is_user_effect(self) -> Mask:
        """Which terms are the effects of the user's events and drivers."""
        return self.kind == EFFECT_TYPES.index(USER_EFFECT)

    @property
    def is_day_weight(self) -> Mask:
        """Which terms are coefficients of the regression on days."""
        return self.kind > EFFECT_TYPES.index(USER_EFFECT)


def terms_of(
    layout: BlockLayout, linear: LinearExposure | None, labels: list[EffectLabel], grid: PanelGrid
) -> SeriesTerms:
    """Return one series' terms, with their likelihood and prior. ``linear`` is its first estimate of any effects."""
    stated = sum(label.kind == USER_EFFECT for label in labels)
    groups = layout.daily.shape.groups if layout.daily else []
    weight_count = sum(group.basis.shape[1] for group in groups)
    count = stated + weight_count
    terms = SeriesTerms(
        precision=np.zeros((count, count)),
        information=np.zeros(count),
        offset=np.zeros(count),
        loadings=np.zeros((count, len(labels))),
        covariance=np.eye(count),
        kind=np.full(count, -1),
        around=np.zeros(count),
        past=np.zeros((grid.seen, count)),
        ahead=np.zeros((len(grid.steps), count)),
        is_event=np.zeros(count, bool),
        centre=np.zeros(len(labels)),
        report=np.zeros((len(labels), count)),
    )
    effects = np.array([labels.index(EffectLabel(USER_EFFECT, name)) for name in layout.effects.names], int)
    if layout.daily and groups:
        weights = stated + np.arange(weight_count)
        _add_days(terms, layout.daily.shape, labels, np.r_[weights, effects])
        _add_days_slopes(terms, layout, grid, weights)
    if linear is not None:
        _add_user_effects(terms, layout, linear, grid, effects)
    return terms


def _add_days(terms: SeriesTerms, shape: DayShape, labels: list[EffectLabel], columns: Ints) -> None:
    """Fill in ``terms`` with the Gaussian likelihood and the prior of the series' regression on days.

    The regression's coefficients go in these ``columns``. Each is tied to the panel's shared effect of the same name.
    """
    regression = shape.regression
    sd = regression.error_sd
    design = regression.slopes / sd[:, None]
    response = (shape.fitted.share - regression.expected) / sd + design @ regression.around
    terms.precision[np.ix_(columns, columns)] = design.T @ design
    terms.information[columns] = response @ design
    terms.around[columns] = regression.around

    place = {label: index for index, label in enumerate(labels)}
    for group, in_regression in with_columns(shape.groups):
        at = columns[in_regression]
        to_effects = np.eye(len(at)) if group.name == "day_of_month" else group.basis
        to_weights = np.linalg.pinv(to_effects)
        if group.name == "weekday":  # each era's weights are drawn to the same shared weekdays
            contrasts = len(group.labels) - 1
            to_weights = np.tile(to_weights[:contrasts], (len(at) // contrasts, 1))

        # Alone, its holidays are centred on their own usual effect. Here that is one more way for it to differ.
        usual = to_weights @ group.centre[: len(to_effects)]
        terms.offset[at] = -usual
        terms.covariance[np.ix_(at, at)] = np.diag(regression.sd[in_regression] ** 2) + np.outer(usual, usual)
        terms.kind[at] = EFFECT_TYPES.index(group.name)
        for effect, name in enumerate(shared_names(group)):
            if (label := place.get(EffectLabel(group.name, name))) is not None:
                terms.loadings[at, label] = to_weights[:, effect]
                terms.report[label, at] = to_effects[effect]
                terms.centre[label] = group.centre[effect]


def _add_days_slopes(terms: SeriesTerms, layout: BlockLayout, grid: PanelGrid, weights: Ints) -> None:
    """Fill in the gradient, in the days' weights, of each past block's log exposure and each step's log factor."""
    by_slot = layout.past_factor[:, None] * centred_design(layout, layout.past.slots)
    slopes = np.add.reduceat(by_slot, layout.past.starts) / layout.exposure[: layout.past_count, None]
    slopes[:, terms.kind[weights] == EFFECT_TYPES.index("weekday")] = 0  # they only share a week out
    terms.past[np.ix_(np.searchsorted(grid.keys, layout.past.key), weights)] = slopes
    terms.ahead[:, weights] = centred_design(layout, grid.steps)


def _add_user_effects(
    terms: SeriesTerms, layout: BlockLayout, linear: LinearExposure, grid: PanelGrid, at: Ints
) -> None:
    """Fill in the likelihood, prior and regressors of the user's events and drivers, in the terms ``at``.

    Their shared random effects are in units of the prior sds, since each driver has units of its own.
    """
    assert linear.precision is not None and linear.information is not None
    effects = layout.effects
    terms.precision[np.ix_(at, at)] += linear.precision
    terms.information[at] += linear.information
    terms.offset[at] = effects.mean
    terms.loadings[at, at] = effects.sd
    terms.covariance[at, at] = effects.sd**2
    terms.kind[at] = EFFECT_TYPES.index(USER_EFFECT)
    terms.around[at] = linear.around
    terms.past[np.ix_(np.searchsorted(grid.keys, layout.past.key), at)] = linear.slopes
    terms.ahead[:, at] = effects.amounts.take(grid.steps, axis=0, mode="clip")
    terms.is_event[at] = effects.is_event
    terms.report[at, at] = 1


def stacked(each: list[SeriesTerms]) -> SeriesTerms:
    """Return several series' terms as one set of arrays, padded with independent terms that bear on nothing."""
    stack = SeriesTerms._make(padded(arrays) for arrays in zip(*each, strict=True))
    for row, terms in enumerate(each):
        padding = np.arange(len(terms.kind), stack.kind.shape[1])
        stack.kind[row, padding] = -1
        stack.covariance[row, padding, padding] = 1
    return stack


def padded(arrays: tuple[Floats, ...] | list[Floats]) -> Floats:
    """Return the arrays stacked along a new first axis, with zeros at the end of any axis that is short."""
    shape = np.max([array.shape for array in arrays], axis=0)
    stack = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for row, array in enumerate(arrays):
        stack[row, ...][tuple(map(slice, array.shape))] = array
    return stack


def specific_covariance(terms: SeriesTerms, specific_scales: Floats) -> Floats:
    """Return D, the covariance of the series' terms around the shared effects: (series, term, term)."""
    scale = np.r_[specific_scales, 1][terms.kind]
    return terms.covariance * scale[:, :, None] * scale[:, None]


class GaussianLikelihood(NamedTuple):
    """Each series' likelihood of a vector x that it shares: exp(information'x - x' precision x / 2)."""

    precision: Floats  # (series, element, element)
    information: Floats  # (series, element)


class TermPosterior(NamedTuple):
    """Several series' terms given the shared effects: Normal, with the precision J + D⁻¹, where J is the data's."""

    terms: SeriesTerms
    prior_precision: Floats  # (series, term, term) D⁻¹
    covariance: Floats  # (series, term, term) (J + D⁻¹)⁻¹

    @classmethod
    def of(cls, terms: SeriesTerms, specific_scales: Floats) -> Self:
        """Return the posterior under a series-specific prior scale for each type of effect."""
        prior_precision = np.linalg.inv(specific_covariance(terms, specific_scales))
        return cls(terms, prior_precision, np.linalg.inv(terms.precision + prior_precision))

    def likelihood(self) -> GaussianLikelihood:
        """Return each series' likelihood of the shared effects, with its own terms integrated out."""
        terms = self.terms
        passed_on = terms.loadings.mT @ self.prior_precision @ self.covariance  # (series, label, term)
        information = terms.information[..., None] - terms.precision @ terms.offset[..., None]
        precision = passed_on @ terms.precision @ terms.loadings
        return GaussianLikelihood((precision + precision.mT) / 2, (passed_on @ information)[..., 0])

    def prior_mean(self, shared: Floats, rows: slice | int = slice(None)) -> Floats:
        """Return the terms' prior mean at draws of the ``shared`` effects: (series, term, draw)."""
        return self.terms.offset[rows, :, None] + self.terms.loadings[rows] @ shared

    def mean(self, shared: Floats, rows: slice | int = slice(None)) -> Floats:
        """Return the terms' posterior mean at draws of the ``shared`` effects: (series, term, draw)."""
        information = self.terms.information[rows, :, None] + self.prior_precision[rows] @ self.prior_mean(shared, rows)
        return self.covariance[rows] @ information
