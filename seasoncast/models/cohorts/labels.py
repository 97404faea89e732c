"""The dimensions of the cohort model's variables, and their labels."""

from collections.abc import Sequence

import numpy as np

from seasoncast.hints import Coords, Mask
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.cohorts.layout import PACES, Layout

# The variables that are predictions, and not parameters.
PREDICTED = ("sum_total", "total", "future")


def coords_of(flows: Sequence[Flow]) -> Coords:
    """Return each dimension's labels. A cell goes by its cohort and its first period."""
    layout = flows[0].layout
    triangle = layout.triangle
    terms = {
        f"{flow.prefix}{each.name}_term": np.arange(each.size) for flow in flows for each in flow.layout.components
    }
    return terms | {
        "cohort": triangle.labels,
        "open_cohort": np.array(triangle.labels, object)[triangle.is_open].tolist(),
        "sum": ["All"],
        "pace": np.arange(1, PACES + 1),
        "cell": _cell_labels(layout, layout.cells.is_seen),
        "cell_to_come": _cell_labels(layout, layout.cells.is_to_come),
    }


def _cell_labels(layout: Layout, chosen: Mask) -> list[str]:
    triangle = layout.triangle
    cohorts, _ = np.nonzero(chosen)
    dates = np.datetime_as_string(triangle.arrival.first_days(layout.cells.edges[:, :-1][chosen]).astype("M8[D]"))
    return [f"{triangle.labels[cohort]} from {date}" for cohort, date in zip(cohorts, dates, strict=True)]


def dims_of(flows: Sequence[Flow]) -> dict[str, tuple[str, ...]]:
    """Return each variable's dimensions."""
    dims: dict[str, tuple[str, ...]] = {"sum_total": ("sum",), "total": ("open_cohort",), "future": ("cell_to_come",)}
    for flow in flows:
        own: dict[str, tuple[str, ...]] = {}
        own |= {each.name: (f"{flow.prefix}{each.name}_term",) for each in flow.layout.components}
        own |= {"size_own": ("cohort",), "size_factor": ("cohort",), "pace_own": ("cohort", "pace")}
        own |= {"y": ("cell",), "y_data": ("cell",), "to_come": ("cell_to_come",)}
        dims |= {flow.prefix + name: each for name, each in own.items()}
    return dims
