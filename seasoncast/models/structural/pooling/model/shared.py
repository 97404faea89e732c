"""What a group's series share, and its prior.

A group shares a *path* over the blocks and, where there are any, a vector of *effects*. Each is Normal with a mean of
zero. Its covariance is Σ scale² × kernel over some components, whose prior scales are estimated level by level. By an
eigendecomposition it is written as

    shapes @ weights + innovations @ noise

with standard Normal weights and noise. The data bear on the weights. The noise is independent of every past value.
"""

from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from seasoncast.data import Related
from seasoncast.data.units import DAYS_PER_YEAR
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.components import SubmodelTable, covariances, typical_settings
from seasoncast.models.structural.days.regression import AROUND_SCALE, TYPICAL_SDS, WEEKEND_UNDOES, EffectGroup
from seasoncast.models.structural.days.rules import WEEKDAYS
from seasoncast.models.structural.days.shape import DayShape
from seasoncast.models.structural.timelines import FEAST_FEATURES, Covariates


class PathPart(StrEnum):
    """The three parts whose sum is a group's path. Each has a variable of its own."""

    GROWTH = auto()
    LEVEL = auto()
    PATTERN = auto()


# The hyperparameters of `structural`'s components that are prior scales, and the part that each counts towards.
PATH_SCALES = {
    "growth_sd": PathPart.GROWTH,
    **dict.fromkeys(("level", "cycle", "flutter", "season", "noise"), PathPart.LEVEL),
    **dict.fromkeys(("smooth", "rough", "ripple", "year_end", "month_wave", "holiday"), PathPart.PATTERN),
    **dict.fromkeys(("weekday", "weekday_shape"), PathPart.PATTERN),
}
# The time scales of the shared components. Any other has its typical value.
SPANS = {"memory": 1e4, "ripple_span": 0.3}
# So the shared pattern stays as it is. Its drift is a further copy of these components, with a scale of its own.
DRIFTING = {"smooth_drift": "smooth", "rough_drift": "rough"}
DRIFT_MEMORY = 5.0
DRIFT_SHARE = 0.2  # its typical scale, beside the pattern's
# Many series show a sharp pattern so clearly that it matters where a week falls. So weekly rows have two more
# components. In the first, festive days have effects by date, which are alike over this many days.
BY_DATE = "year_end_by_date"
BY_DATE_DAYS = 14
# The second is for Easter and Black Friday, which move. Both start from the scale of the festive weeks.
FEASTS = "feasts"
# A shape is dropped if its variance is under this share of the greatest in its part.
NEGLIGIBLE = 1e-6
# The noise to come in a group's path is Student-t, with this many degrees of freedom.
TAIL_FREEDOM = 10

# The kind of the user's events and drivers. The others are the groups of the regression on days.
USER_EFFECT = "effect"
EFFECT_TYPES = (USER_EFFECT, *TYPICAL_SDS)
ALL_HOLIDAYS = "all_holidays"
# What the whole's shared effects are taken to be before any data. Those of the user's effects and of special days
# are multiples of the sd that a series gives them alone.
TYPICAL_SHARED = {USER_EFFECT: 0.6, "weekday": 0.2, "day_of_month": 0.01, "holiday": 0.08, "special_day": 1.0}
TYPICAL_SHARED[ALL_HOLIDAYS] = 0.15


class EffectLabel(NamedTuple):
    """The name of a shared effect."""

    kind: str
    name: str


class SharedComponents(NamedTuple):
    """The additive components of a group's path, or of its effects."""

    names: list[str]  # (component,)
    part_of: list[str]  # (component,)
    covariances: Floats  # (component, element, element) each one's kernel, at a scale of 1
    seen: int  # the data bear on this many of the elements, from the first

    @property
    def parts(self) -> list[str]:
        """The names of the parts that the components count towards, each once and in order."""
        return list(dict.fromkeys(self.part_of))

    def is_in(self, part: str) -> Mask:
        """Return which components count towards a part: (component,)."""
        return np.array(self.part_of) == part


class SharedBasis(NamedTuple):
    """One level's prior as a linear map from standard Normal variables. Each column belongs to one part."""

    shapes: Floats  # (element, weight)
    part_of: Ints  # (weight,)
    innovations: Floats  # (element, noise)
    innovation_part_of: Ints  # (noise,)


def path_components(names: list[str], covariates: Covariates, seen: int) -> SharedComponents:
    """Return the named components of ``structural``, each one's kernel at a prior scale of 1, for a shared path."""
    settings = np.array([DRIFTING.get(name, name) for name in names])
    table: dict[str, Floats] = {}
    for name, value in (typical_settings() | SPANS).items():
        is_span = name == "memory" or name.endswith("_span")
        table[name] = np.full(len(names), value) if is_span else (settings == name).astype(float)
    table["memory"] = np.where(settings == names, table["memory"], DRIFT_MEMORY)
    # Each series has an unknown level of its own, so that constant is taken out.
    kernels = np.sum(np.broadcast_arrays(*covariances(table, covariates).values()), axis=0) - 1
    if BY_DATE in names:
        days_apart = DAYS_PER_YEAR * np.abs(np.sin(np.pi * (covariates.phase[:, None] - covariates.phase))) / np.pi
        both_festive = np.outer(covariates.year_end, covariates.year_end)
        kernels[names.index(BY_DATE)] = both_festive * np.exp(-days_apart / BY_DATE_DAYS)
    if FEASTS in names:
        features = covariates.holidays[:, -FEAST_FEATURES:]
        kernels[names.index(FEASTS)] = features @ features.T
    return SharedComponents(names, [PATH_SCALES.get(name, PathPart.PATTERN) for name in settings], kernels, seen)


def with_shocks(components: SharedComponents, shapes: Floats) -> SharedComponents:
    """Return the components, plus a rank-one component of the level for each of ``shapes``: (shock, block)."""
    return components._replace(
        names=components.names + [f"shock {number + 1}" for number in range(len(shapes))],
        part_of=components.part_of + [PathPart.LEVEL] * len(shapes),
        covariances=np.r_[components.covariances, shapes[:, :, None] * shapes[:, None]],
    )


def counterpart_scales(table: SubmodelTable) -> dict[str, Floats]:
    """Return, for each shared component, the prior scale of its counterpart in a series alone: (submodel,)."""
    scales = {name: table[name] for name in PATH_SCALES if name in table}
    scales["growth_sd"] = np.hypot(table["growth_sd"], table["growth"])
    # A slow swing moves about as far in a given time as a smaller and quicker one.
    shared_span = typical_settings()["cycle_span"]
    scales["cycle"] = table["cycle"] * np.sqrt(np.minimum(shared_span / table["cycle_span"], 1))
    if "year_end" in table and "holiday" in table:  # which only weekly rows have
        scales |= {BY_DATE: table["year_end"], FEASTS: table["year_end"]}
    return scales | {drift: DRIFT_SHARE * scales[name] for drift, name in DRIFTING.items()}


def labels_of(panel: Related, shape: DayShape | None) -> list[EffectLabel]:
    """Return the names of the shared effects: the user's, then those that the days of the series' sum have."""
    events = (event.name for each in panel.extras for event in each.events if not event.closed)
    drivers = (driver.name for driver in panel.extras[0].drivers)
    labels = [EffectLabel(USER_EFFECT, name) for name in dict.fromkeys((*events, *drivers))]
    for group in shape.groups if shape else []:
        names = WEEKDAYS if group.name == "weekday" else shared_names(group)
        labels += [EffectLabel(group.name, name) for name in names]
    return labels


def shared_names(group: EffectGroup) -> list[str]:
    """Return the names under which a group's effects are shared: for the curve through the month, its waves'."""
    if group.name == "day_of_month":
        return [f"wave {number + 1}" for number in range(group.basis.shape[1])]
    return group.labels


def effect_components(labels: list[EffectLabel], shape: DayShape | None) -> SharedComponents:
    """Return the shared effects' components: independent effects of each type, and one common to all holidays."""
    kinds = np.array([label.kind for label in labels])
    roots = {kind: np.diag(kinds == kind).astype(float) for kind in dict.fromkeys(kinds.tolist())}
    for group in shape.groups if shape else []:
        at = np.flatnonzero(kinds == group.name)
        if group.name == "special_day":
            roots[group.name][at, at] = group.basis.diagonal()
        elif group.name == "holiday" and group.special_count is not None:
            named, (at_a_weekend, *beside) = np.split(at, [group.special_count])
            roots[group.name][beside, beside] = AROUND_SCALE
            roots[ALL_HOLIDAYS] = np.zeros((len(labels), 1))
            roots[ALL_HOLIDAYS][named] = 1
            roots[ALL_HOLIDAYS][at_a_weekend] = -WEEKEND_UNDOES
    part_of = ["holiday" if name == ALL_HOLIDAYS else name for name in roots]
    return SharedComponents(list(roots), part_of, np.array([root @ root.T for root in roots.values()]), len(labels))


def basis_of(components: SharedComponents, scales: Floats, most: int) -> SharedBasis:
    """Return the Karhunen-Loève basis of each part's covariance over the seen elements, extended to the rest.

    Only the ``most`` largest eigenvalues are kept. What they leave of the unseen covariance becomes the innovations.
    """
    seen = slice(components.seen)
    by_part = [np.tensordot(scales**2 * components.is_in(part), components.covariances, 1) for part in components.parts]
    spectra = [_leading_eigenpairs(covariance[seen, seen]) for covariance in by_part]
    variances = np.concatenate([values for values, _ in spectra])
    least = np.sort(variances)[-most] if len(variances) > most else 0

    shapes: list[Floats] = []
    innovations: list[Floats] = []
    for covariance, (values, vectors) in zip(by_part, spectra, strict=True):
        is_kept = values >= least
        loadings = covariance[:, seen] @ (vectors[:, is_kept] / np.sqrt(values[is_kept]))
        # What the shapes leave of the covariance, in the elements that are not seen.
        unseen = slice(components.seen, None)
        left = (covariance - loadings @ loadings.T)[unseen, unseen]
        left_values, left_vectors = _leading_eigenpairs(left, beside=float(covariance.max()))
        shapes.append(loadings)
        innovations.append(np.r_[np.zeros((components.seen, len(left_values))), left_vectors * np.sqrt(left_values)])
    return SharedBasis(np.hstack(shapes), _column_labels(shapes), np.hstack(innovations), _column_labels(innovations))


def _leading_eigenpairs(covariance: Floats, beside: float = 0) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are not negligible beside the largest (or beside ``beside``), and their vectors."""
    values, vectors = np.linalg.eigh(covariance)
    is_kept = values > NEGLIGIBLE * values.max(initial=max(beside, float(np.finfo(float).eps)))
    return values[is_kept], vectors[:, is_kept]


def _column_labels(columns: list[Floats]) -> Ints:
    """Return a label for each column of ``np.hstack(columns)``: the index of the matrix that it came from.

    Each matrix is the basis of one kind of random effect (growth, level, pattern, ...), so the labels let one kind be
    picked out of the joined basis.
    """
    return np.repeat(np.arange(len(columns)), [each.shape[1] for each in columns])
