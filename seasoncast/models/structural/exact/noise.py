"""The noise in the blocks that are left, at each of the rule's nodes."""

from functools import cached_property

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.exact.rule import SIGMA_AXIS, SIZE_AXIS, normal_scores

# For up to this many blocks, working out the few regimes that are needed is quicker than keeping them all.
FEW_BLOCKS = 16


class Noise:
    """The rule's Normal variables, given each regime's covariance through its ``root``: (regime, block, block)."""

    def __init__(self, root: Floats, steps_in_block: Ints) -> None:
        self.normal = np.delete(normal_scores(len(steps_in_block) + 2), [SIGMA_AXIS, SIZE_AXIS], axis=0)
        # Any rotation of independent Normal variables has the same distribution. Take the one that lets the
        # first of them alone move the sum of the blocks, so that the rule has little more than one axis to cover.
        self.root = (root @ _reflection_onto(steps_in_block @ root)).astype(self.normal.dtype)

    def of(self, regimes: Ints, keep: bool) -> tuple[Floats, Ints]:
        """A table, (row, block, node), and each regime's row in it. ``keep`` makes one table serve every call."""
        if keep or len(self.normal) > FEW_BLOCKS:
            return self._of_all, regimes
        is_needed = np.bincount(regimes, minlength=len(self.root)) > 0
        return self.root[is_needed] @ self.normal, (np.cumsum(is_needed) - 1).take(regimes)

    @cached_property
    def _of_all(self) -> Floats:
        return self.root @ self.normal

    @property
    def nbytes(self) -> int:
        """What it holds, unless it is asked to keep more."""
        return len(self.root) * self.normal.nbytes if len(self.normal) > FEW_BLOCKS else self.normal.nbytes


def _reflection_onto(directions: Floats) -> Floats:
    """For each row, an orthogonal matrix whose first column points along it (Householder's): (row, axis, axis)."""
    identity = np.eye(directions.shape[1])
    halfway = directions / np.linalg.norm(directions, axis=1, keepdims=True) + identity[0]
    return 2 * halfway[:, :, None] * halfway[:, None] / (halfway**2).sum(axis=1)[:, None, None] - identity
