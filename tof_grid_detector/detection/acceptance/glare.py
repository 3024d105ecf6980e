"""Telling glare, which may hide a fair part of a board, from anything else that hides corners."""

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.jit import kernel
from ..kernels.numerics import sample
from ..search.grid_model import AT, DU, DV
from ..search.lattice import Lattice
from .extent import bounds

# Shares of a board's corners that may be hidden:
_MAX_COVERED = 0.06
_MAX_UNDER_SPOT = 0.14
_MAX_UNDER_HALO = 0.35
# In contrasts above a typical corner's grey, so that white is 1:
_HALO = 0.6
_BRIGHTER_THAN_WHITE = 1.5
_SPOT = 2.2

_MAX_SCATTER = 2.5  # nodes in the hidden corners' bounds, per hidden corner


def may_hide(image: Floats, lattice: Lattice, nodes: Floats, shapes: Floats, hidden: Mask) -> bool:
    """Whether so few corners are hidden, or by so plain a glare, that they may be inferred.

    Glare is one bright spot. A cover can be as bright, but has no halo round it.
    """
    count = np.count_nonzero(hidden)
    if count <= _MAX_COVERED * len(nodes):
        return True
    spot = bounds(nodes[hidden])
    if max(spot.cols, spot.rows) > count or spot.cols * spot.rows > _MAX_SCATTER * count:
        return False
    reach = int(0.75 * np.abs(shapes[hidden, DU : DV + 1]).max())
    x, y = np.rint(shapes[:, AT]).astype(int).clip(0, np.array(image.shape[::-1]) - 1).T
    brightest = max(
        image[max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1].max()
        for col, row in zip(x[hidden], y[hidden], strict=True)
    )
    contrast = abs(lattice.contrast)
    bright = brightest >= min(lattice.grey + _SPOT * contrast, lattice.saturation)
    halo = image[y, x][~hidden].max() > lattice.grey + _HALO * contrast
    return bool(bright and count <= (_MAX_UNDER_HALO if halo else _MAX_UNDER_SPOT) * len(nodes))


@kernel
def outside_glare(image: Floats, points: Floats, grey: float, contrast: float) -> Mask:
    """Which corners are outside the halo; all of them, if none is brighter than white."""
    outside, glare = np.empty(len(points), np.bool_), False
    for i in range(len(points)):
        lift = (sample(image, points[i, 0], points[i, 1]) - grey) / abs(contrast)
        outside[i], glare = abs(lift) < _HALO, glare or lift > _BRIGHTER_THAN_WHITE
    for i in range(len(points)):
        outside[i] |= not glare
    return outside
