"""Invert many lower triangular matrices. NumPy's inverse cannot use their zeros, and SciPy's is slow to import."""

import numpy as np

from seasoncast.hints import Floats

# The diagonal is cut into square tiles with so many rows.
TILE = 8


def inverse_of_lower(lower: Floats) -> Floats:
    """Both are (matrix, row, column)."""
    count, size, _ = lower.shape
    starts = range(0, size, TILE)
    cuts = [slice(start, start + TILE) for start in starts]
    widths = [min(TILE, size - start) for start in starts]

    # The tiles of all the matrices are inverted at once. The last is filled out with the identity.
    tiles = np.zeros((TILE, TILE, len(cuts), count), lower.dtype)
    tiles[:, :, -1] = np.eye(TILE)[..., None]
    for tile, (cut, width) in enumerate(zip(cuts, widths, strict=True)):
        tiles[:width, :width, tile] = lower[:, cut, cut].transpose(1, 2, 0)
    tiles = _by_substitution(tiles)

    inverse = np.zeros((count, size, size), lower.dtype)
    for tile, (cut, width) in enumerate(zip(cuts, widths, strict=True)):
        inverse[:, cut, cut] = tiles[:width, :width, tile].transpose(2, 0, 1)
    _fill_below(inverse, lower, starts)
    return inverse


def _by_substitution(lower: Floats) -> Floats:
    """A row at a time, with the matrices along the last axes."""
    inverse = np.zeros_like(lower)
    for row in range(len(lower)):
        inverse[row] = -(lower[row, :row, None] * inverse[:row]).sum(axis=0)
        inverse[row, row] = 1
        inverse[row] /= lower[row, row]
    return inverse


def _fill_below(inverse: Floats, lower: Floats, starts: range) -> None:
    """By halves: the inverse of [[A, 0], [B, C]] is [[A⁻¹, 0], [-C⁻¹ B A⁻¹, C⁻¹]]."""
    half = len(starts) // 2
    if not half:
        return
    _fill_below(inverse, lower, starts[:half])
    _fill_below(inverse, lower, starts[half:])
    first = slice(starts[0], starts[half])
    second = slice(starts[half], starts[-1] + TILE)
    inverse[:, second, first] = -(inverse[:, second, second] @ lower[:, second, first] @ inverse[:, first, first])
