"""What a forecast needs of one series' model beside its draws. A saved fit keeps it, so nothing is learnt again."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from seasoncast import wording
from seasoncast.data.triangle import Triangle
from seasoncast.hints import Floats, Ints
from seasoncast.models.cohorts.cells import WEEKDAYS
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.cohorts.layout import Layout
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

# The components that no one could have foreseen.
UNFORESEEN = ("size_level", "size_slope", "pace_drift")
# With fewer cohorts that have run their course, the curve is mostly its prior.
FEW_COHORTS = 2
# Cohorts are still developing if their last age brings this share of them.
STILL_DEVELOPING = 0.01
# A silence is odd if it is this many times the longest between so many of the latest periods that brought anything.
QUIET_GAPS = 2
RECENT = 100
FEWEST_TO_JUDGE = 8


class Facts(NamedTuple):
    """Times count periods of arrival."""

    cohorts: list[str]  # (cell to come,) each one's label
    first: Ints  # (cell to come,)
    after: Ints
    units: Floats  # (cell to come,) its mean over its dispersion: how evenly it falls among its periods
    weekday_rates: Floats  # (weekday,) of arrival
    ages: Floats  # (edge,) of the cells of the latest cohort that has begun
    shares: Floats  # (edge,) of its total that is in at each
    changes: dict[str, list[float]]  # by cohort: the unforeseen step in each factor since the one before, standardised

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> Self:
        """Return the facts of a series' flows."""
        point = flows[0].expansion.point
        layout = point.layout
        triangle = layout.triangle
        cells = layout.cells
        to_come = cells.is_to_come
        effects = dict(zip(cells.days.names, point.features[layout.features.days], strict=True))
        latest = max(int(np.searchsorted(triangle.starts, triangle.now)) - 1, 0)
        running = np.r_[0, np.cumsum(sum(flow.sign * flow.expansion.point.means[latest] for flow in flows))]

        is_unforeseen = np.array([each.name.startswith(UNFORESEEN) for each in layout.components], bool)
        steps = np.diff(
            layout.bases.shared(point.coefficients * is_unforeseen[layout.component_of]) + point.own, axis=0
        )
        steps = steps[:latest] / (np.sqrt((steps[:latest] ** 2).sum(axis=0) / max(latest, 1)) + np.finfo(float).tiny)
        return cls(
            cohorts=[triangle.labels[cohort] for cohort in np.nonzero(to_come)[0]],
            first=cells.edges[:, :-1][to_come],
            after=cells.edges[:, 1:][to_come],
            units=(point.means / flows[0].dispersions)[to_come],
            weekday_rates=np.exp([effects.get(name, 0.0) for name in WEEKDAYS]),
            ages=cells.edges[latest] - triangle.starts[latest],
            shares=running / running[-1] if running[-1] else running,
            changes=dict(zip(triangle.labels[1:], steps.tolist(), strict=False)),
        )


def cautions_of(flows: Sequence[Flow], *, is_final_stated: bool) -> list[Note]:
    """Return what to know about a series before acting on its forecast."""
    layout = flows[0].layout
    triangle = layout.triangle
    if not triangle.amounts.any():
        return [Note(NoteKind.NOTHING_EXPECTED, "Nothing has ever come in, so next to nothing is expected.")]
    return [*_of_silence(triangle), *(_of_curve(layout, is_final_stated) if layout.settings.curve is None else ())]


def _of_silence(triangle: Triangle) -> list[Note]:
    """Return a caution if nothing has come for far longer than ever before."""
    periods = np.unique(triangle.times[triangle.amounts != 0])
    quiet = triangle.now - 1 - int(periods[-1])
    if (
        triangle.grain is None
        or len(periods) < FEWEST_TO_JUDGE
        or quiet <= QUIET_GAPS * np.diff(periods[-RECENT:]).max()
    ):
        return []
    text = f"Nothing has come in for {wording.count(quiet, triangle.arrival.name)}. Check that no rows are lacking."
    return [Note(NoteKind.STOPS_EARLY, text, quiet=quiet)]


def _of_curve(layout: Layout, is_final_stated: bool) -> list[Note]:
    """Return a caution if the rows do not show the curve's end."""
    triangle = layout.triangle
    cells = layout.cells
    finished = int(np.count_nonzero(~triangle.is_open & triangle.is_whole))
    if not finished:
        text = "No cohort has run its course, so the end of the arrival curve is a guess. Add earlier cohorts."
        return [Note(NoteKind.SHORT_HISTORY, text, finished=0)]
    last_share = layout.rough.rates[-1] / (layout.rough.rates @ cells.bin_widths)
    if not is_final_stated and finished < FEW_COHORTS and last_share > STILL_DEVELOPING and cells.bin_ages[0] > 0:
        text = (
            f"The oldest cohort still gained {wording.chance(last_share)} in its latest {triangle.arrival.name}. "
            "Anything that comes later than that is not in the forecast."
        )
        remedy = Remedy("To carry the curve on, give {}.", Option("final_after"))
        return [Note(NoteKind.SHORT_HISTORY, text, remedy, last_share=float(last_share))]
    return []
