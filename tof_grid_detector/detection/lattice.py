"""The pencils' vertices confirmed in the image, and followed outwards to the pattern's end.

Straight lines cannot tell how far a pattern goes once the lens bends it or glare breaks a line.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Mask
from .board import MAX_CORNERS
from .grid_model import AT, DU, DV, GridModel
from .jit import kernel
from .numerics import median, sample
from .subpixel import ASYMMETRY, CONTRAST, LIKENESS, SHIFT, Window, measure_corners

_PROBE = Window(squares=0.6, min_px=2.2, max_px=7.0, tolerance_px=0.1)
_REACH = MAX_CORNERS + 2  # nodes are followed this far from the pencils' middle
_MIN_CORNERS = 4
_MIN_LIKENESS = 0.7
_MAX_ASYMMETRY = 0.35
_MIN_BALANCE = 0.4
_MAX_SHIFT = 0.25
_MIN_RELATIVE_CONTRAST = 0.15
_MAX_MISPLACEMENT_PX = 0.7
_CONFIRMED = 100


@dataclass(frozen=True)
class Lattice:
    """Confirmed corners: whole-numbered `nodes` (u, v) and their `points` in the image.

    `contrast` is a typical corner's, with the sign that it has at node (0, 0), and `roughness`
    its asymmetry over its contrast.
    """

    nodes: Floats
    points: Floats
    contrast: float
    roughness: float
    model: GridModel


class Box(NamedTuple):
    """A rectangle of nodes."""

    left: int
    top: int
    cols: int
    rows: int

    def nodes(self) -> Floats:
        """Row by row."""
        nodes = np.empty((self.rows, self.cols, 2))
        nodes[..., 0] = np.arange(self.left, self.left + self.cols)
        nodes[..., 1] = np.arange(self.top, self.top + self.rows)[:, None]
        return nodes.reshape(-1, 2)


def parity(nodes: Floats) -> Floats:
    """1 where a corner's colours are those of node (0, 0), and -1 where they are swapped."""
    return 1 - 2 * ((nodes[:, 0] + nodes[:, 1]) % 2)


def trace_lattice(image: Floats, vertices: Floats) -> Lattice | None:
    """The lattice that holds `vertices` (rows, cols, 2); None if they are not a board's corners."""
    rows, cols = vertices.shape[:2]
    nodes = Box(-(cols // 2), -(rows // 2), cols, rows).nodes()
    model = GridModel(image.shape, nodes, vertices.reshape(-1, 2))
    table = _probe(image, model.shapes(nodes))
    contrasts = table[:, CONTRAST] * parity(nodes)
    contrast = median(contrasts[table[:, LIKENESS] > _MIN_LIKENESS])
    tried = np.zeros((2 * _REACH + 1, 2 * _REACH + 1), np.int8)
    corners = _are_corners(table, nodes, contrast)
    known, points = nodes[corners], table[corners, :2]
    if len(known) < max(_MIN_CORNERS, len(nodes) / 2):
        return None
    roughness = median(table[corners, ASYMMETRY]) / abs(contrast)
    while corners.any():
        model = model.refitted(known, points)
        nodes = _frontier(tried, known)
        table = _probe(image, model.shapes(nodes))
        corners = _are_corners(table, nodes, contrast)
        known = np.concatenate([known, nodes[corners]])
        points = np.concatenate([points, table[corners, :2]])
    return Lattice(known, points, contrast, roughness, model)


@kernel
def _probe(image: Floats, shapes: Floats) -> Floats:
    """Measure where four squares alternate. On the pattern's rim, the outer two are alike."""
    grey = np.empty(4)
    for i in range(len(shapes)):
        for square in range(4):
            u, v = (1 if square < 2 else -1), (1 if square % 3 == 0 else -1)
            dx = u * shapes[i, DU, 0] + v * shapes[i, DV, 0]
            dy = u * shapes[i, DU, 1] + v * shapes[i, DV, 1]
            x, y = shapes[i, AT, 0], shapes[i, AT, 1]
            grey[square] = sample(image, x + 0.3 * dx, y + 0.3 * dy)
            farther = sample(image, x + 0.45 * dx, y + 0.45 * dy)
            if farther == farther:
                grey[square] = (grey[square] + farther) / 2
        step = abs(grey[0] + grey[2] - grey[1] - grey[3]) / 2
        uneven = (abs(grey[0] - grey[2]) + abs(grey[1] - grey[3])) / 2
        if not step - uneven > _MIN_BALANCE * step:
            shapes[i, AT, 0] = np.nan
    return measure_corners(image, shapes, _PROBE)


@kernel
def _are_corners(table: Floats, nodes: Floats, typical_contrast: float) -> Mask:
    corners = np.empty(len(table), np.bool_)
    for i in range(len(table)):
        sign = 1 - 2 * (int(nodes[i, 0] + nodes[i, 1]) % 2)
        contrast = abs(table[i, CONTRAST])
        corners[i] = (
            sign * table[i, CONTRAST] / typical_contrast > _MIN_RELATIVE_CONTRAST
            and table[i, LIKENESS] > _MIN_LIKENESS
            and table[i, ASYMMETRY] < _MAX_ASYMMETRY * contrast
            and table[i, SHIFT] < _MAX_SHIFT
        )
    return corners


@kernel
def _frontier(tried: Array, known: Floats) -> Floats:
    """The nodes beside known ones that are untried, or have gained two neighbours since a try.

    `tried` remembers, for each node, one more than its count of neighbours at the last try.
    """
    for i in range(len(known)):
        tried[int(known[i, 1]) + _REACH, int(known[i, 0]) + _REACH] = _CONFIRMED
    frontier, count = np.empty((8 * len(known), 2)), 0
    for i in range(len(known)):
        for near in range(9):
            u, v = int(known[i, 0]) + near % 3 - 1, int(known[i, 1]) + near // 3 - 1
            row, column = v + _REACH, u + _REACH
            if max(abs(u), abs(v)) >= _REACH or tried[row, column] == _CONFIRMED:
                continue
            neighbours = 0
            for other in range(9):
                neighbours += tried[row + other // 3 - 1, column + other % 3 - 1] == _CONFIRMED
            if neighbours > max(tried[row, column], 1):
                tried[row, column] = neighbours + 1
                frontier[count, 0], frontier[count, 1] = u, v
                count += 1
    return frontier[:count]


def lattice_of(image: Floats, corners: Floats) -> Lattice | None:
    """The lattice of exactly these corners (rows, cols, 2); None unless each one is in place."""
    nodes, points = Box(0, 0, corners.shape[1], len(corners)).nodes(), corners.reshape(-1, 2)
    model = GridModel(image.shape, nodes, points)
    table = _probe(image, model.shapes(nodes))
    contrast = median(table[:, CONTRAST] * parity(nodes))
    in_place = np.hypot(*(table[:, :2] - points).T) < _MAX_MISPLACEMENT_PX
    if not (_are_corners(table, nodes, contrast) & in_place).all():
        return None
    return Lattice(nodes, points, contrast, median(table[:, ASYMMETRY]) / abs(contrast), model)
