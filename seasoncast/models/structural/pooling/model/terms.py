"""The effects of weekdays, holidays, events and drivers, where series share them.

A series' *terms* are the effects of the panel's events and drivers, then the weights of its own regression on days
(``structural/days``). The shared effects go by name, and a series' ``lift`` turns them into its terms:

    terms = offset + lift @ (its groups' shared effects, summed) + Normal(0, own covariance)

Its own covariance is the prior that it would have alone, with a size for each kind of effect that the data decide.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Related
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.assembly import centred_design
from seasoncast.models.structural.days.design import AROUND_SCALE, TYPICAL_SIZES, WEEKEND_UNDOES, Group
from seasoncast.models.structural.days.rules import WEEKDAYS
from seasoncast.models.structural.days.shape import DayShape
from seasoncast.models.structural.first_estimate import Linear
from seasoncast.models.structural.layout import Layout
from seasoncast.models.structural.pooling.model.grid import Grid
from seasoncast.models.structural.pooling.model.shared import Family

# The kind of the user's events and drivers. The others are the groups of the regression on days.
STATED = "effect"
KINDS = (STATED, *TYPICAL_SIZES)
ALL_HOLIDAYS = "all_holidays"
# What the whole's shared effects are taken to be before any data. Those of the user's effects and of special days
# are multiples of the sd that a series gives them alone.
TYPICAL_SHARED = {STATED: 0.6, "weekday": 0.2, "day_of_month": 0.01, "holiday": 0.08, "special_day": 1.0}
TYPICAL_SHARED[ALL_HOLIDAYS] = 0.15


class Label(NamedTuple):
    """The name of a shared effect."""

    kind: str
    name: str


class Terms(NamedTuple):
    """One series' terms or, with a first axis for the series, those of several. Padding has the kind -1."""

    # What its data say of them: exp(pull'x - x' information x / 2).
    information: Floats  # (term, term)
    pull: Floats  # (term,)
    # Their prior.
    offset: Floats  # (term,)
    lift: Floats  # (term, label)
    covariance: Floats  # (term, term) as it is alone
    kind: Ints  # (term,) among KINDS
    # What they do. The layout has them at their first estimate.
    around: Floats  # (term,)
    past: Floats  # (seen block, term) the slopes of its log exposure
    ahead: Floats  # (step, term) for a weight, the slopes of its log factor; for an effect of the user's, the amounts
    is_event: Mask  # (term,)
    # Its named effects are `centre + report @ terms`.
    centre: Floats  # (label,)
    report: Floats  # (label, term)


def labels_of(panel: Related, shape: DayShape | None) -> list[Label]:
    """The user's effects, and then those of the days, whose ``shape`` is that of the series' sum."""
    events = (event.name for each in panel.extras for event in each.events if not event.closed)
    drivers = (driver.name for driver in panel.extras[0].drivers)
    labels = [Label(STATED, name) for name in dict.fromkeys((*events, *drivers))]
    for group in shape.groups if shape else []:
        names = WEEKDAYS if group.name == "weekday" else _names(group)
        labels += [Label(group.name, name) for name in names]
    return labels


def _names(group: Group) -> list[str]:
    """The curve through the month is shared by its waves, and not by its days."""
    if group.name == "day_of_month":
        return [f"wave {number + 1}" for number in range(group.basis.shape[1])]
    return group.labels


def effect_family(labels: list[Label], shape: DayShape | None) -> Family:
    """Each kind's effects are independent, but for what all holidays have in common."""
    kinds = np.array([label.kind for label in labels])
    roots = {kind: np.diag(kinds == kind).astype(float) for kind in dict.fromkeys(kinds.tolist())}
    for group in shape.groups if shape else []:
        own = np.flatnonzero(kinds == group.name)
        if group.name == "special_day":
            roots[group.name][own, own] = group.basis.diagonal()
        elif group.name == "holiday" and group.own_days is not None:
            named, (at_a_weekend, *beside) = np.split(own, [group.own_days])
            roots[group.name][beside, beside] = AROUND_SCALE
            roots[ALL_HOLIDAYS] = np.zeros((len(labels), 1))
            roots[ALL_HOLIDAYS][named] = 1
            roots[ALL_HOLIDAYS][at_a_weekend] = -WEEKEND_UNDOES
    part_of = ["holiday" if name == ALL_HOLIDAYS else name for name in roots]
    return Family(list(roots), part_of, np.array([root @ root.T for root in roots.values()]), len(labels))


def terms_of(layout: Layout, linear: Linear | None, labels: list[Label], grid: Grid) -> Terms:
    """Gather one series' terms. ``linear`` is the first estimate of its events and drivers, if it has any."""
    stated = sum(label.kind == STATED for label in labels)
    groups = layout.daily.shape.groups if layout.daily else []
    weight_count = sum(group.basis.shape[1] for group in groups)
    count = stated + weight_count
    terms = Terms(
        information=np.zeros((count, count)),
        pull=np.zeros(count),
        offset=np.zeros(count),
        lift=np.zeros((count, len(labels))),
        covariance=np.eye(count),
        kind=np.full(count, -1),
        around=np.zeros(count),
        past=np.zeros((grid.seen, count)),
        ahead=np.zeros((len(grid.steps), count)),
        is_event=np.zeros(count, bool),
        centre=np.zeros(len(labels)),
        report=np.zeros((len(labels), count)),
    )
    effects = np.array([labels.index(Label(STATED, name)) for name in layout.effects.names], int)
    if layout.daily and groups:
        weights = stated + np.arange(weight_count)
        _add_days(terms, layout.daily.shape, labels, np.r_[weights, effects])
        _add_days_slopes(terms, layout, grid, weights)
    if linear is not None:
        _add_stated(terms, layout, linear, grid, effects)
    return terms


def _add_days(terms: Terms, shape: DayShape, labels: list[Label], columns: Ints) -> None:
    """Fill in the regression on days, whose ``columns`` are these of the terms."""
    regression = shape.regression
    sd = regression.noise * regression.relative_sd
    design = regression.slopes / sd[:, None]
    response = (shape.fitted.share - regression.expected) / sd + design @ regression.around
    terms.information[np.ix_(columns, columns)] = design.T @ design
    terms.pull[columns] = response @ design
    terms.around[columns] = regression.around

    place = {label: index for index, label in enumerate(labels)}
    start = 0
    for group in shape.groups:
        in_regression = slice(start, start + group.basis.shape[1])
        start = in_regression.stop
        own = columns[in_regression]
        to_effects = np.eye(len(own)) if group.name == "day_of_month" else group.basis
        to_weights = np.linalg.pinv(to_effects)
        if group.name == "weekday":  # each era's weights are drawn to the same shared weekdays
            contrasts = len(group.labels) - 1
            to_weights = np.tile(to_weights[:contrasts], (len(own) // contrasts, 1))

        # Alone, its holidays are centred on their own usual effect. Here that is one more way for it to differ.
        usual = to_weights @ group.centre[: len(to_effects)]
        terms.offset[own] = -usual
        terms.covariance[np.ix_(own, own)] = np.diag(regression.sd[in_regression] ** 2) + np.outer(usual, usual)
        terms.kind[own] = KINDS.index(group.name)
        for effect, name in enumerate(_names(group)):
            if (label := place.get(Label(group.name, name))) is not None:
                terms.lift[own, label] = to_weights[:, effect]
                terms.report[label, own] = to_effects[effect]
                terms.centre[label] = group.centre[effect]


def _add_days_slopes(terms: Terms, layout: Layout, grid: Grid, weights: Ints) -> None:
    """Fill in how the exposures move with the days' weights."""
    by_slot = layout.past_factor[:, None] * centred_design(layout, layout.past.slots)
    slopes = np.add.reduceat(by_slot, layout.past.starts) / layout.exposure[: layout.past_count, None]
    slopes[:, terms.kind[weights] == KINDS.index("weekday")] = 0  # they only share a week out
    terms.past[np.ix_(np.searchsorted(grid.keys, layout.past.key), weights)] = slopes
    terms.ahead[:, weights] = centred_design(layout, grid.steps)


def _add_stated(terms: Terms, layout: Layout, linear: Linear, grid: Grid, own: Ints) -> None:
    """Fill in the user's effects. They are shared in units of their priors' sds, since drivers' own units differ."""
    assert linear.information is not None and linear.pull is not None
    effects = layout.effects
    terms.information[np.ix_(own, own)] += linear.information
    terms.pull[own] += linear.pull
    terms.offset[own] = effects.mean
    terms.lift[own, own] = effects.sd
    terms.covariance[own, own] = effects.sd**2
    terms.kind[own] = KINDS.index(STATED)
    terms.around[own] = linear.around
    terms.past[np.ix_(np.searchsorted(grid.keys, layout.past.key), own)] = linear.slopes
    terms.ahead[:, own] = effects.amounts.take(grid.steps, axis=0, mode="clip")
    terms.is_event[own] = effects.is_event
    terms.report[own, own] = 1


def stacked(each: list[Terms]) -> Terms:
    """Several series' terms, padded to one length."""
    stack = Terms._make(padded(arrays) for arrays in zip(*each, strict=True))
    for row, terms in enumerate(each):
        padding = np.arange(len(terms.kind), stack.kind.shape[1])
        stack.kind[row, padding] = -1
        stack.covariance[row, padding, padding] = 1
    return stack


def padded(arrays: tuple[Floats, ...] | list[Floats]) -> Floats:
    """Stack arrays, with zeros where one is shorter than another."""
    shape = np.max([array.shape for array in arrays], axis=0)
    stack = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for row, array in enumerate(arrays):
        stack[row, ...][tuple(map(slice, array.shape))] = array
    return stack


def own_covariance(terms: Terms, own_sizes: Floats) -> Floats:
    """Of several series' terms, with a size for each of KINDS: (series, term, term)."""
    size = np.r_[own_sizes, 1][terms.kind]
    return terms.covariance * size[:, :, None] * size[:, None]
