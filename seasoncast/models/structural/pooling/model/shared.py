"""What a group's series share, and its prior.

A group shares a *path* over the blocks and, where there are any, a list of *effects*. Each is Normal with a mean of
zero, and its covariance is a sum of components whose sizes the data decide, tier by tier. It is written as

    basis @ weights + fresh @ noise

with standard Normal weights and noise. The data bear on the weights. The noise is what no past value can tell.
"""

from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_YEAR
from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.components import COMPONENTS, RegimeTable, covariances
from seasoncast.models.structural.timelines import Points
from seasoncast.models.structural.weekly_holidays import FEAST_FEATURES


class PathPart(StrEnum):
    """A path is the sum of these. Each has a variable of its own."""

    GROWTH = auto()
    LEVEL = auto()
    PATTERN = auto()


# The settings of `structural`'s components that give a size, and the part that each counts towards.
PATH_SIZES = {
    "growth_sd": PathPart.GROWTH,
    **dict.fromkeys(("level", "cycle", "flutter", "season", "noise"), PathPart.LEVEL),
    **dict.fromkeys(("smooth", "rough", "ripple", "year_end", "month_wave", "holiday"), PathPart.PATTERN),
    **dict.fromkeys(("weekday", "weekday_shape"), PathPart.PATTERN),
}
# The time scales of the shared components. Any other has its typical value.
SPANS = {"memory": 1e4, "ripple_span": 0.3}
# So the shared pattern stays as it is. Its drift is a further copy of these components, with a size of its own.
DRIFTING = {"smooth_drift": "smooth", "rough_drift": "rough"}
DRIFT_MEMORY = 5.0
DRIFT_SHARE = 0.2  # its typical size, beside the pattern's
# Many series show a sharp pattern so clearly that it matters where a week falls. So weekly rows have two more
# components. In the first, festive days have effects by date, which are alike over this many days.
BY_DATE = "year_end_by_date"
BY_DATE_DAYS = 14
# The second is for Easter and Black Friday, which move. Both start from the size of the festive weeks.
FEASTS = "feasts"
# A shape is dropped if its variance is under this share of the greatest in its part.
NEGLIGIBLE = 1e-6
# The noise to come in a group's path is Student-t, with this many degrees of freedom.
TAIL_FREEDOM = 10


class Family(NamedTuple):
    """The components of paths, or of effects."""

    names: list[str]  # (component,)
    part_of: list[str]  # (component,)
    covariances: Floats  # (component, element, element) each at a size of 1
    seen: int  # the data bear on this many of the elements, from the first

    @property
    def parts(self) -> list[str]:
        """Each once, in order."""
        return list(dict.fromkeys(self.part_of))


class Basis(NamedTuple):
    """A tier's prior, at some sizes. Each column belongs to one of the family's parts."""

    shapes: Floats  # (element, weight)
    part_of: Ints  # (weight,)
    fresh: Floats  # (element, noise)
    fresh_part_of: Ints  # (noise,)


def path_family(names: list[str], points: Points, seen: int) -> Family:
    """Some of ``structural``'s own components, each alone and at a size of 1."""
    typical = {name: value for each in COMPONENTS for name, value in each.settings.items()}
    settings = np.array([DRIFTING.get(name, name) for name in names])
    table: dict[str, Floats] = {}
    for name, value in (typical | SPANS).items():
        is_span = name == "memory" or name.endswith("_span")
        table[name] = np.full(len(names), value) if is_span else (settings == name).astype(float)
    table["memory"] = np.where(settings == names, table["memory"], DRIFT_MEMORY)
    # Each series has an unknown level of its own, so that constant is taken out.
    found = np.sum(np.broadcast_arrays(*covariances(table, points).values()), axis=0) - 1
    if BY_DATE in names:
        days_apart = DAYS_PER_YEAR * np.abs(np.sin(np.pi * (points.phase[:, None] - points.phase))) / np.pi
        found[names.index(BY_DATE)] = np.outer(points.year_end, points.year_end) * np.exp(-days_apart / BY_DATE_DAYS)
    if FEASTS in names:
        features = points.holidays[:, -FEAST_FEATURES:]
        found[names.index(FEASTS)] = features @ features.T
    return Family(names, [PATH_SIZES.get(name, PathPart.PATTERN) for name in settings], found, seen)


def with_shocks(family: Family, shapes: Floats) -> Family:
    """Add a component to the level for each of some ``shapes``: (shock, block)."""
    return family._replace(
        names=family.names + [f"shock {number + 1}" for number in range(len(shapes))],
        part_of=family.part_of + [PathPart.LEVEL] * len(shapes),
        covariances=np.r_[family.covariances, shapes[:, :, None] * shapes[:, None]],
    )


def path_settings(table: RegimeTable) -> dict[str, Floats]:
    """The size of each shared component's counterpart in a series' own regimes: (regime,)."""
    sizes = {name: table[name] for name in PATH_SIZES if name in table}
    sizes["growth_sd"] = np.hypot(table["growth_sd"], table["growth"])
    # A slow swing moves about as far in a given time as a smaller and quicker one.
    (shared_span,) = (each.settings["cycle_span"] for each in COMPONENTS if "cycle" in each.settings)
    sizes["cycle"] = table["cycle"] * np.sqrt(np.minimum(shared_span / table["cycle_span"], 1))
    if "year_end" in table and "holiday" in table:  # which only weekly rows have
        sizes |= {BY_DATE: table["year_end"], FEASTS: table["year_end"]}
    return sizes | {drift: DRIFT_SHARE * sizes[name] for drift, name in DRIFTING.items()}


def basis_of(family: Family, sizes: Floats, most: int) -> Basis:
    """Each part's principal shapes over what is seen, carried on over the rest. The ``most`` greatest are kept."""
    seen = slice(family.seen)
    by_part = [
        np.tensordot(sizes**2 * (np.array(family.part_of) == part), family.covariances, 1) for part in family.parts
    ]
    spectra = [_principal(covariance[seen, seen]) for covariance in by_part]
    variances = np.concatenate([values for values, _ in spectra])
    least = np.sort(variances)[-most] if len(variances) > most else 0

    shapes: list[Floats] = []
    fresh: list[Floats] = []
    for covariance, (values, vectors) in zip(by_part, spectra, strict=True):
        is_kept = values >= least
        own = covariance[:, seen] @ (vectors[:, is_kept] / np.sqrt(values[is_kept]))
        # What the shapes leave of the covariance, in the elements that are not seen.
        unseen = slice(family.seen, None)
        left_values, left_vectors = _principal((covariance - own @ own.T)[unseen, unseen], beside=covariance.max())
        shapes.append(own)
        fresh.append(np.r_[np.zeros((family.seen, len(left_values))), left_vectors * np.sqrt(left_values)])
    return Basis(np.hstack(shapes), _parts_of(shapes), np.hstack(fresh), _parts_of(fresh))


def _principal(covariance: Floats, beside: float = 0) -> tuple[Floats, Floats]:
    """The eigenvalues that are not negligible, and their vectors."""
    values, vectors = np.linalg.eigh(covariance)
    is_kept = values > NEGLIGIBLE * values.max(initial=max(beside, float(np.finfo(float).eps)))
    return values[is_kept], vectors[:, is_kept]


def _parts_of(columns: list[Floats]) -> Ints:
    return np.repeat(np.arange(len(columns)), [each.shape[1] for each in columns])
