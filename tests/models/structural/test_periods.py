"""From blocks to periods, which both methods share, against figures worked by hand."""

import numpy as np
import pytensor.tensor as pt
import pytest

from seasoncast.models.structural.graph import IN_PYMC
from seasoncast.models.structural.periods import IN_NUMPY, BlockSplit, blocks_to_periods

# Two blocks. The steps reach only half of the second.
SPLIT = BlockSplit(
    block_of=np.array([0, 0, 1]),
    share=np.array([0.25, 0.75, 1]),
    log_sd=np.array([0.2, 0.2, 0.4]),
    covered=np.array([1, 0.5]),
    point_mass_path=np.array([7.2, 7.2, 0]),
)
# Noise that multiplies the shares by 3, 1 and 2.
NOISE = np.log([3, 1, 2]) / SPLIT.log_sd + SPLIT.log_sd / 2


@pytest.mark.parametrize("backend", [IN_NUMPY, IN_PYMC], ids=["numpy", "pymc"])
@pytest.mark.parametrize(
    ("is_point_mass", "is_count", "expected"),
    [
        (False, False, [10 * 0.5 * 1.1, 10 * 0.5 * 0.5 * 3, 30 * 2 / 1.5]),
        (True, False, [7.2, 7.2 * 3, 0]),
        (True, True, [7, 22, 0]),  # the running sums are 7.2 and 28.8
    ],
)
def test_a_period_is_its_blocks_share_times_its_factors(backend, is_point_mass, is_count, expected):
    given = [np.array([10.0, 30]), NOISE, np.array([1.1, 0.5, 1]), np.array([1.0, 3, 1]), np.array(is_point_mass)]
    blocks, *others = given if backend is IN_NUMPY else map(pt.as_tensor, given)
    found = blocks_to_periods(blocks, SPLIT._replace(is_count=np.array(is_count)), *others, backend)
    assert (found if backend is IN_NUMPY else found.eval(mode="FAST_COMPILE")) == pytest.approx(expected)
