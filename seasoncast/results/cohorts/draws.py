"""Joint draws of what is still to come, for every series of a log of cohorts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast import parallel, progress
from seasoncast.data.cohorts import CohortLog, Stretches
from seasoncast.data.triangle import Triangle
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, Floats, Ints, Mask
from seasoncast.inference import tree
from seasoncast.inference.diagnostics import Diagnostics, diagnose
from seasoncast.models.cohorts.exact import exact_draws
from seasoncast.models.cohorts.facts import Facts, cautions_of
from seasoncast.models.cohorts.flows import Curve, Flow, flows_of, shared_curves
from seasoncast.models.cohorts.labels import PREDICTED, coords_of, dims_of
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.notes import Note, NoteKind
from seasoncast.results.panel_draws import CHAINS
from seasoncast.results.rounding import NEGLIGIBLE

if TYPE_CHECKING:
    from scipy import sparse

# An exact fit has the same draws whatever its seed, so that a series' figures depend on its rows alone.
SEED = 0
DRAWS = 4000
# With more open cohorts than this, there are fewer. A decile is then good to a twentieth of an sd.
MANY_OPEN = 150
DRAWS_IF_MANY = 1200
# For a sampler's draws to be compared with.
REFERENCE_DRAWS = 20_000
# Only this many series keep the draws of their cells. Those of the others are made again when they are wanted.
MOST_KEPT = 20
# The prior for the correlation of related series' surprises, which is worth so many cohorts.
USUAL_CORRELATION = 0.3
CORRELATION_WEIGHT = 5


@dataclass(frozen=True, eq=False)
class SeriesDraws:
    """One series' draws."""

    future: Floats  # (draw, cell to come)
    facts: Facts
    cautions: Sequence[Note]
    make_tree: Callable[[], DataTree]
    notes: Sequence[Note] = ()
    is_sampled: bool = False

    @classmethod
    def exact(cls, flows: Sequence[Flow], log: CohortLog, size: int) -> Self:
        """Return draws from the exact posterior. Those of the parameters are made only if they are asked for."""
        future = exact_draws(flows, size, SEED, with_parameters=False)["future"]
        cautions = cautions_of(flows, is_final_stated=log.final_after is not None)
        return cls(future, Facts.of(flows), cautions, partial(_exact_tree, flows, size))

    @classmethod
    def sampled(cls, flows: Sequence[Flow], log: CohortLog, idata: DataTree, notes: Sequence[Note]) -> Self:
        """Return a sampler's draws."""
        cautions = cautions_of(flows, is_final_stated=log.final_after is not None)
        return cls(future_in(idata), Facts.of(flows), cautions, idata.copy, notes, is_sampled=True)

    @cached_property
    def idata(self) -> DataTree:
        """The draws, in ArviZ's groups."""
        return self.make_tree()

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """Those of a sampler."""
        return diagnose(self.idata) if self.is_sampled else None


def _exact_tree(flows: Sequence[Flow], size: int) -> DataTree:
    """Return exact draws of every variable, laid out as a sampler's are."""
    draws = {name: each.reshape(CHAINS, -1, *each.shape[1:]) for name, each in exact_draws(flows, size, SEED).items()}
    stats = {"diverging": np.zeros((CHAINS, size // CHAINS), bool)}
    observed = {f"{flow.prefix}y": flow.layout.amounts[flow.layout.cells.is_seen] for flow in flows}
    return tree.assemble_joint(draws, stats, tree.Contents({}, observed, coords_of(flows), dims_of(flows)), PREDICTED)


def without_dust(amounts: Floats) -> Floats:
    """Return some draws with zero for any that is all but zero, as most of a gamma with a tiny shape are."""
    return np.where(np.abs(amounts) < NEGLIGIBLE * np.abs(amounts).max(initial=0), 0.0, amounts)


def future_in(idata: DataTree) -> Floats:
    """Return the draws of the cells to come, with their chains joined."""
    return tree.flatten({"": idata["predictions"]["future"].to_numpy()})[""]


class SeriesOutcome(NamedTuple):
    """All that a table needs of one series."""

    so_far: Floats  # (stretch,) NaN for one that is too old to be fitted, or before the series began
    places: Ints  # (open cohort,) among the stretches
    rests: Floats  # (open cohort, draw)
    cautions: Sequence[Note] = ()
    notes: Sequence[Note] = ()
    refusals: tuple[Note, ...] = ()  # why it has no forecast
    changes: Mapping[str, list[float]] = {}


class CohortReference(NamedTuple):
    """Many independent draws, along the last axis of each array."""

    draws: Draws
    effective_size: float


@dataclass(frozen=True, eq=False)
class CohortDraws:
    """Each series is fitted when it is first asked about."""

    log: CohortLog
    model: Cohorts
    until: int = 0  # a day that the cohorts are to reach
    sample: Callable[[Sequence[Flow]], SeriesDraws] | None = None  # in the place of the exact posterior
    given: dict[int, SeriesDraws | Note] = field(default_factory=dict)  # by series: those at hand, or their refusals
    workers: int | None = None  # by default, all the cores

    @cached_property
    def stretches(self) -> Stretches:
        """The cohorts that any series may have."""
        return self.log.stretches(self.until)

    @cached_property
    def is_open(self) -> Mask:
        """Which stretches have more to come."""
        return self.log.are_open(self.stretches.final_from)

    @cached_property
    def _labels(self) -> pd.Index:
        return pd.Index(self.stretches.labels)

    def places_of(self, labels: Sequence[str]) -> Ints:
        """Return where some cohorts are among the stretches."""
        return self._labels.get_indexer(pd.Index(labels))

    @cached_property
    def _triangles(self) -> dict[int, Triangle]:
        return {}

    def triangle(self, series: int) -> Triangle:
        """Return a series' triangle. The first few are kept."""
        found = self._triangles.get(series) or self.log.triangle(series, self.until)
        if len(self._triangles) < MOST_KEPT:
            self._triangles[series] = found
        return found

    @cached_property
    def _shared_curves(self) -> dict[int, Curve | None]:
        triangles = {}
        for series in range(len(self.log)) if self.log.together and len(self.log) > 1 else ():
            with suppress(InputError):  # its status says why
                triangles[series] = self.triangle(series)
        return dict(zip(triangles, shared_curves(list(triangles.values())), strict=True)) if triangles else {}

    def flows(self, series: int) -> list[Flow]:
        """Return a series' model, about its mode."""
        return flows_of(self.triangle(series), self.model, self._shared_curves.get(series))

    def of_series(self, series: int) -> SeriesDraws:
        """Return a series' draws, or refuse it."""
        found = self.given.get(series)
        if isinstance(found, Note):
            raise InputError(found)
        if found is None:
            size = DRAWS_IF_MANY if self.is_open.sum() > MANY_OPEN else DRAWS
            flows = self.flows(series)
            found = self.sample(flows) if self.sample else SeriesDraws.exact(flows, self.log, size)
            if self.sample or len(self.given) < MOST_KEPT:
                self.given[series] = found
        return found

    def earlier(self, day: int) -> Self:
        """Return the exact posterior as of an earlier day, for the same cohorts."""
        until = int(self.stretches.days_after[-1]) - 1
        return replace(self, log=self.log.until(day), until=until, sample=None, given={})

    def reference(self, _model: object) -> CohortReference:
        """Return further exact draws of the first series, for a sampler's to be compared with."""
        draws = exact_draws(self.flows(0), REFERENCE_DRAWS, SEED + 1)
        return CohortReference({name: np.moveaxis(each, 0, -1) for name, each in draws.items()}, REFERENCE_DRAWS)

    # ---- Sums of cohorts and of series ----

    @cached_property
    def outcomes(self) -> list[SeriesOutcome]:
        """Each series' outcome."""
        count = len(self.log)
        if count == 1 or self.sample:  # a sampler's chains have the cores
            return list(progress.track(map(self._outcome, range(count)), "Forecasting", count))
        import scipy.linalg  # noqa: F401 - so that its BLAS is there to be limited

        with parallel.single_threaded_blas:
            self._shared_curves  # noqa: B018 - made once, before the threads need them
            each = parallel.run(self._outcome, range(count), self.workers or parallel.cores())
            return list(progress.track(each, "Forecasting", count))

    def _outcome(self, series: int) -> SeriesOutcome:
        so_far = np.zeros(len(self._labels))
        try:
            triangle = self.triangle(series)
            so_far[self.places_of(triangle.labels)] = triangle.so_far
            draws = self.of_series(series)
        except InputError as error:
            return SeriesOutcome(so_far, np.zeros(0, int), np.zeros((0, 0)), refusals=(error.note,))
        except (ArithmeticError, np.linalg.LinAlgError, ValueError) as error:
            text = f"The computation failed ({type(error).__name__}: {error}). Check the amounts and the dates."
            return SeriesOutcome(
                so_far, np.zeros(0, int), np.zeros((0, 0)), refusals=(Note(NoteKind.COMPUTATION_FAILED, text),)
            )
        if self.log.runs is None:
            so_far[: self.places_of(triangle.labels[:1])[0]] = np.nan
        places = self.places_of(draws.facts.cohorts)
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        rests = without_dust(np.add.reduceat(draws.future, firsts, axis=1).T)
        failures = tuple(draws.diagnostics.cautions) if draws.diagnostics else ()
        return SeriesOutcome(so_far, places[firsts], rests, draws.cautions, draws.notes, failures, draws.facts.changes)

    @cached_property
    def size(self) -> int:
        """The number of joint draws."""
        return min((each.rests.shape[1] for each in self.outcomes if each.rests.size), default=1)

    @cached_property
    def correlation(self) -> float:
        """The usual correlation between two series' surprises, from those of their past cohorts."""
        changes = {
            series: pd.DataFrame(each.changes).unstack() for series, each in enumerate(self.outcomes) if each.changes
        }
        table = pd.DataFrame(changes)  # (cohort and factor, series), standardised
        # The mean product of two series' values follows from each row's sum and its sum of squares.
        counts = table.count(axis=1)
        pairs = (counts * (counts - 1)).sum()
        if not pairs:
            return USUAL_CORRELATION
        measured = (table.sum(axis=1) ** 2 - (table**2).sum(axis=1)).sum() / pairs
        cohorts = table.index.get_level_values(0).nunique()
        pooled = (CORRELATION_WEIGHT * USUAL_CORRELATION + cohorts * measured) / (CORRELATION_WEIGHT + cohorts)
        return float(np.clip(pooled, 0, 1))

    @cached_property
    def orders(self) -> list[Ints]:
        """Each series' draws in the order of correlated Normals, which makes them joint (Iman and Conover)."""
        if len(self.log) == 1 or not self.log.together:
            return [np.arange(self.size)] * len(self.log)
        rng = np.random.default_rng(SEED)
        common = np.sqrt(self.correlation) * rng.standard_normal(self.size)
        orders = []
        for outcome in self.outcomes:
            ranks = np.argsort(np.argsort(common + np.sqrt(1 - self.correlation) * rng.standard_normal(self.size)))
            orders.append(np.argsort(outcome.rests[:, : self.size].sum(axis=0))[ranks] if outcome.rests.size else ranks)
        return orders

    @cached_property
    def so_far(self) -> Floats:
        """What has come in: (series, stretch)."""
        return np.array([each.so_far for each in self.outcomes])

    @cached_property
    def finals(self) -> Floats:
        """The same for the cohorts that are final and all on record, with NaN for any other."""
        return np.where(~self.is_open & self.log.are_complete(self.stretches), self.so_far, np.nan)

    def members(self, weights: "sparse.csr_array") -> list[Ints]:
        """Return the series that each row of some weights counts. Those are (row, series and stretch)."""
        return [np.unique(own // len(self._labels)) for own in np.split(weights.indices, weights.indptr[1:-1])]

    def totals(self, weights: "sparse.csr_array") -> Floats:
        """Return draws of some weighted sums, (row, draw); NaN for one that counts a series without a forecast."""
        totals = np.repeat((weights @ np.nan_to_num(self.so_far).ravel())[:, None], self.size, axis=1)
        count = len(self._labels)
        for series in np.unique(weights.indices // count).tolist():
            outcome = self.outcomes[series]
            own = weights[:, series * count : (series + 1) * count]
            rows = np.flatnonzero(np.diff(own.indptr))
            has_draws = outcome.rests.size > 0
            totals[rows] += (
                own[rows][:, outcome.places] @ outcome.rests[:, self.orders[series]] if has_draws else np.nan
            )
        return totals

    def predicted(self, _name: str) -> Floats:
        """Return draws of every total: (draw, series and stretch)."""
        from scipy import sparse

        return self.totals(sparse.eye_array(self.so_far.size, format="csr")).T
