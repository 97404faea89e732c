"""Which model and panel a user's PyMC model was built from."""

from typing import NamedTuple

from seasoncast.data import Related
from seasoncast.guards import is_pymc_model
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.model.settings import PooledSettings

# Most of a panel's variables are standard Normal, and turn a trajectory back at once. The few ridges, along which the
# whole trades a pattern with its groups, need it to go on for at least two to this power steps.
LEAST_DEPTH = 6


class PanelOrigin(NamedTuple):
    """The model's data carry this as a tag, which survives ``pm.do`` and ``copy``."""

    model: PooledSettings
    panel: Related
    about: About


def origin_of(given: object) -> PanelOrigin | None:
    """Return the model and panel behind a PyMC model from :meth:`Hierarchical.build`; None for anything else."""
    holders = given.root.data_vars if is_pymc_model(given) else []  # type: ignore[attr-defined]
    return next((holder.tag.seasoncast_panel for holder in holders if hasattr(holder.tag, "seasoncast_panel")), None)
