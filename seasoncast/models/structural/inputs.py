"""What the structural model's graph and its exact posterior share."""

from dataclasses import dataclass

from seasoncast.hints import Floats, Ints
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.components import RegimeTable
from seasoncast.models.structural.layout import Layout
from seasoncast.models.structural.prior import RegimePrior, regime_prior
from seasoncast.models.structural.scale import Scale

# A belief (a user's prior on the total) makes the density depend on the graph's pick of a regime, and jump wherever
# that changes, which NUTS cannot follow. Summing the belief over this many evenly spaced picks keeps each jump small.
PICKS_UNDER_A_BELIEF = 32


@dataclass(frozen=True, kw_only=True)
class Matrices(Inputs):
    """The inputs that series with the same layout have in common."""

    prior: RegimePrior
    exposure: Floats  # (block,) the observed blocks, then those to come
    block_of: Ints  # (step,) its block among those to come
    step_share: Floats  # (step,) its expected share of that block
    split_sd: float | None = None  # the log sd around that share; None if every block is one step


@dataclass(frozen=True, kw_only=True)
class StructuralInputs(Inputs):
    """All the inputs for one series."""

    matrices: Matrices
    scale: Scale
    y: Floats = stored_as("y_data")  # (past,) each observed block's sum

    @property
    def block_scale(self) -> Floats:
        """What each observed block sums to at a rate of 1."""
        return self.scale.unit * self.matrices.exposure[: len(self.y)]


def matrices_of(table: RegimeTable, layout: Layout) -> Matrices:
    """The shared inputs, under a table of regimes."""
    has_long_blocks = len(layout.ahead.slots) > len(layout.ahead.starts)
    return Matrices(
        prior=regime_prior(table, layout.points, layout.past_count),
        exposure=layout.exposure,
        block_of=layout.ahead.block_of,
        step_share=layout.step_share,
        split_sd=layout.split_sd if has_long_blocks else None,
    )
