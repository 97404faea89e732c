"""A user's beliefs about the total of a part or of a sum."""

from collections.abc import Mapping
from typing import NamedTuple

from seasoncast.data import Related
from seasoncast.data.hierarchy import ALL
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.structural.pooling.model.settings import BELIEFS
from seasoncast.priors.distribution import Distribution


class StatedBelief(NamedTuple):
    """One belief."""

    name: str
    row: int  # among the hierarchy's
    prior: Distribution
    so_far: float | None  # if it is about the share that has come in

    def believed(self, total: Floats) -> Floats:
        """What it is about, for some totals."""
        return total if self.so_far is None else self.so_far / total

    def log_density(self, total: Floats) -> Floats:
        """Its weight on some totals."""
        if not self.prior.simple:
            raise InputError(f"The belief {self.prior} needs NUTS: method='nuts', or --method nuts.")
        return self.prior.log_density(self.believed(total))


def beliefs_of(priors: Mapping[str, Distribution], panel: Related) -> list[StatedBelief]:
    """Those of some priors that are beliefs, each matched with its row."""
    found = []
    for key, prior in priors.items():
        kind, _, name = key.partition(":")
        if kind in BELIEFS:
            row = panel.hierarchy.row_named(name or ALL)
            so_far = float(panel.so_far[panel.hierarchy.members(row)].sum()) if kind == "share" else None
            if so_far == 0:
                raise InputError(f"Nothing has come in yet, so the belief {key!r} says nothing. Leave it out.")
            found.append(StatedBelief(name or ALL, row, prior, so_far))
    return found
