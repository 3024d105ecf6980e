"""Which rectangle of a lattice is the pattern. The size that was asked for has no say in it."""

import numpy as np

from ..kernels.arrays import Floats
from ..search.lattice import Lattice
from ..search.nodes import Box, bounds
from ..search.subpixel import ASYMMETRY, CONTRAST, SHIFT
from .lines import Finding
from .sides import Side, read_side

_STRAY_LINES = 2  # a hand on the margin, and its arm
_MAX_STRAY_SPAN = 0.7  # of a side; corners that span more are the pattern's own
_LONG_SIDE = 7  # corners: from here on, strays far apart may come from a room full of stripes
# A flawless corner is about as symmetric and bold as the others, and where they expect it.
_FLAWLESS_ROUGHNESS_FACTOR, _FLAWLESS_ROUGHNESS_SLACK = 2.5, 0.0125
_FLAWLESS_CONTRAST = 0.7
_FLAWLESS_SHIFT = 0.05  # squares


def find_extent(lattice: Lattice) -> tuple[Box, list[Side]]:
    """The box, and its left, top, right and bottom sides.

    A hand on the margin passes for a black square, and so for two corners. Such strays are left
    out if the pattern is seen to end before them, and none of them is flawless.
    """
    box = bounds(lattice.nodes)
    is_full = len(lattice.nodes) == box.cols * box.rows
    for side in range(0 if is_full else 4):
        inner = box
        for _ in range(_STRAY_LINES):
            line = inner.side(side)
            held = lattice.nodes.compress(lattice.nodes[:, side % 2] == line[0, side % 2], 0)
            inner = inner.without_side(side)
            if min(inner[2:]) < 2 or not _could_be_strays(lattice, held, len(line)):
                break
            if read_side(lattice, inner, side).finding is Finding.ENDS:
                box = inner
    return box, [read_side(lattice, box, side) for side in range(4)]


def _could_be_strays(lattice: Lattice, nodes: Floats, side_length: int) -> bool:
    if len(nodes) in (0, side_length):
        return not len(nodes)
    together = max(bounds(nodes)[2:]) - 1 < max(2, _MAX_STRAY_SPAN * side_length)
    if not (together or (side_length >= _LONG_SIDE and len(nodes) <= side_length / 2)):
        return False
    table, typical = lattice.reader.probe(lattice.model.shapes(nodes), -np.inf), lattice.typical
    contrast = np.abs(table[:, CONTRAST])
    roughness = _FLAWLESS_ROUGHNESS_FACTOR * typical.roughness + _FLAWLESS_ROUGHNESS_SLACK
    flawless = table[:, ASYMMETRY] < roughness * contrast
    flawless &= contrast > _FLAWLESS_CONTRAST * abs(typical.contrast)
    return not (flawless & (table[:, SHIFT] < _FLAWLESS_SHIFT)).any()
