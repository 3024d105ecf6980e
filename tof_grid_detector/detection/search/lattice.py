"""The pencils' vertices confirmed in the image, and followed outwards to the pattern's end.

Straight lines cannot tell how far a pattern goes once the lens bends it or glare breaks a line.
"""

from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

import numpy as np

from ..board import MAX_CORNERS
from ..kernels.arrays import Array, Floats
from ..kernels.jit import kernel
from ..kernels.numerics import median, sample
from .grid_model import AT, DU, DV, GridModel
from .pyramid import Pyramid, change_level, saturation_level
from .subpixel import (
    ASYMMETRY,
    CONTRAST,
    GREY,
    LIKENESS,
    MIN_WINDOW_PX,
    SHIFT,
    Window,
    X,
    Y,
    measure_corners,
)

# A small window and a loose stop: this only has to tell a corner, and place the next one.
_PROBE = Window(squares=0.6, min_px=MIN_WINDOW_PX, max_px=5.5, settled_px=0.15)
_MIN_MEASURING_SQUARE_PX = 12  # wider squares cost time and give no better corners
_REACH = MAX_CORNERS + 2  # nodes are followed this far from the pencils' middle
_MIN_CORNERS = 4  # what a homography needs
_MIN_CONFIRMED = 1 / 3  # of the pencils' vertices; the others may be on the rim or under glare
_MIN_LATTICE = 6  # fewer corners than this occur by chance
_MAX_MISPLACEMENT_PX = 0.7  # for `paper`: within this, a corner is right to a pixel

# What passes for a corner. These are loose, since acceptance measures each one again.
_MIN_LIKENESS = 0.7  # an ideal corner explains about half of the window's variance
_MAX_ASYMMETRY = 0.35  # of its contrast; the tip of a lone square has about 1
_MAX_SHIFT = 0.25  # squares; any farther, and it could as well be something else's
_MIN_RELATIVE_CONTRAST = 0.15  # of the board's; gloss fades black that far
_MIN_LIGHT = 0.15  # of the board's; the lamps' fall-off across a near board reaches 1 in 7
_NEARER, _FARTHER = 0.3, 0.45  # squares: where a square's grey is read, past blur and before a trim
_MIN_BALANCE = 0.4  # 1 where opposite squares are alike, and 0 on the pattern's rim
_MIN_GLARE = 0.6  # contrasts above a typical corner's grey: more than uneven light adds
_MAX_GLARE_ASYMMETRY = 0.12  # stricter, as it stands in for the balance
_LEAST_ROUGHNESS = 0.01  # keeps the weights alike in an image without noise
_CONFIRMED = 100  # marks a node as done: above any count of neighbours


@dataclass(frozen=True)
class Lattice:
    """Confirmed corners: whole-numbered `nodes` (u, v), and the `model` that places them in
    `image`, which is the pyramid's at `level`.

    `contrast` is a typical corner's, with the sign that it has at node (0, 0), and `roughness`
    its asymmetry over its contrast, and `grey` its value. `saturation` is where the image clips.
    """

    image: Floats
    level: int
    nodes: Floats
    contrast: float
    roughness: float
    grey: float
    saturation: float
    model: GridModel

    @property
    def corners(self) -> Floats:
        """Where the nodes are, in the full image's pixels."""
        return change_level(self.model.positions(self.nodes), self.level, 0)


class Box(NamedTuple):
    """A rectangle of nodes."""

    left: int
    top: int
    cols: int
    rows: int

    def nodes(self) -> Floats:
        """Row by row."""
        return _box_nodes(*self)


@kernel
def parity(u: float, v: float) -> int:
    """1 where a corner's colours are those of node (0, 0), and -1 where they are swapped."""
    return 1 - 2 * (int(u + v) % 2)


@kernel
def _box_nodes(left: int, top: int, cols: int, rows: int) -> Floats:
    nodes = np.empty((rows * cols, 2))
    for i in range(len(nodes)):
        nodes[i, 0], nodes[i, 1] = left + i % cols, top + i // cols
    return nodes


def trace_lattice(pyramid: Pyramid, vertices: Floats) -> Lattice | None:
    """The lattice that holds `vertices` (rows, cols, 2); None if they are not a board's corners."""
    level = _measuring_level(vertices, pyramid.depth)
    image, vertices = pyramid[level], change_level(vertices, 0, level)
    rows, cols = vertices.shape[:2]
    nodes = Box(-(cols // 2), -(rows // 2), cols, rows).nodes()
    model = GridModel(image.shape, nodes, vertices.reshape(-1, 2), np.ones(len(nodes)))
    for glare in (np.inf, -np.inf):  # the board's grey is not known yet: none glaring, or else all
        table = probe(image, model.shapes(nodes), glare)
        contrast, roughness, grey = _typical(table, nodes)
        found = _confirmed(table, nodes, contrast, roughness, grey)
        if len(found) >= max(_MIN_CORNERS, _MIN_CONFIRMED * len(nodes)):
            break
    else:
        return None
    glare = grey + _MIN_GLARE * abs(contrast)
    tried = np.zeros((2 * _REACH + 1, 2 * _REACH + 1), np.int8)
    corners = found[:0]
    while len(found):
        corners = np.concatenate([corners, found])
        known, points = corners[:, :2].copy(), corners[:, 2:4].copy()
        model = model.refitted(known, points, corners[:, 4].copy())
        nodes = _frontier(tried, known)
        found = _confirmed(
            probe(image, model.shapes(nodes), glare), nodes, contrast, roughness, grey
        )
    if len(known) < _MIN_LATTICE:
        return None
    return Lattice(image, level, known, contrast, roughness, grey, saturation_level(image), model)


def _measuring_level(vertices: Floats, depth: int) -> int:
    """The coarsest level at which squares are still wide enough to measure well."""
    (ux, uy), (vx, vy) = ((vertices[at] - vertices[0, 0]).tolist() for at in ((0, 1), (1, 0)))
    height = abs(ux * vy - uy * vx) / max(hypot(ux, uy), hypot(vx, vy), 1e-9)
    return sum(height >= _MIN_MEASURING_SQUARE_PX * 2**level for level in range(1, depth))


def lattice_of(image: Floats, corners: Floats) -> Lattice | None:
    """The lattice of exactly these corners (rows, cols, 2); None unless each one is in place."""
    nodes, points = Box(0, 0, corners.shape[1], len(corners)).nodes(), corners.reshape(-1, 2)
    model = GridModel(image.shape, nodes, points, np.ones(len(nodes)))
    table = probe(image, model.shapes(nodes), np.inf)
    contrast, roughness, grey = _typical(table, nodes)
    found = _confirmed(table, nodes, contrast, roughness, grey)
    if (
        len(found) < len(nodes)
        or np.hypot(*(found[:, 2:4] - points).T).max() > _MAX_MISPLACEMENT_PX
    ):
        return None
    return Lattice(image, 0, nodes, contrast, roughness, grey, saturation_level(image), model)


@kernel
def _typical(table: Floats, nodes: Floats) -> tuple[float, float, float]:
    """The median contrast, roughness and grey of the measurements that look like corners."""
    values = np.full((3, len(table)), np.nan)
    for i in range(len(table)):
        if table[i, LIKENESS] > _MIN_LIKENESS:
            values[0, i] = table[i, CONTRAST] * parity(nodes[i, 0], nodes[i, 1])
            values[1, i] = abs(table[i, ASYMMETRY] / table[i, CONTRAST])
            values[2, i] = table[i, GREY]
    return median(values[0]), median(values[1]), median(values[2])


@kernel
def probe(image: Floats, shapes: Floats, glare: float) -> Floats:
    """Measure where four squares alternate; on the pattern's rim, the outer two are alike.

    Glare upsets that balance, so places brighter than `glare` need a clean symmetry instead.
    """
    grey, balanced = np.empty(4), np.empty(len(shapes), np.bool_)
    for i in range(len(shapes)):
        for square in range(4):
            u, v = (1 if square < 2 else -1), (1 if square % 3 == 0 else -1)
            dx = u * shapes[i, DU, 0] + v * shapes[i, DV, 0]
            dy = u * shapes[i, DU, 1] + v * shapes[i, DV, 1]
            x, y = shapes[i, AT, 0], shapes[i, AT, 1]
            grey[square] = sample(image, x + _NEARER * dx, y + _NEARER * dy)
            farther = sample(image, x + _FARTHER * dx, y + _FARTHER * dy)
            if not np.isnan(farther):
                grey[square] = (grey[square] + farther) / 2
        step = abs(grey[0] + grey[2] - grey[1] - grey[3]) / 2
        uneven = (abs(grey[0] - grey[2]) + abs(grey[1] - grey[3])) / 2
        balanced[i] = step - uneven > _MIN_BALANCE * step
        if not (balanced[i] or grey[0] + grey[1] + grey[2] + grey[3] > 4 * glare):
            shapes[i, AT, 0] = np.nan
    table = measure_corners(image, shapes, _PROBE)
    for i in range(len(shapes)):
        if not (
            balanced[i] or table[i, ASYMMETRY] < _MAX_GLARE_ASYMMETRY * abs(table[i, CONTRAST])
        ):
            table[i, LIKENESS] = np.nan
    return table


@kernel
def dimming(grey: float, typical_grey: float, typical_contrast: float) -> float:
    """The share of the board's typical light, up to 1, where its mid-grey is `grey`."""
    darkness = min(typical_grey - abs(typical_contrast), 0.0)
    share = (grey - darkness) / (typical_grey - darkness)
    return min(share, 1.0) if share > _MIN_LIGHT else _MIN_LIGHT


@kernel
def is_corner(row: Floats, expected_contrast: float) -> bool:
    """Whether a row of measurements shows a corner, with its colours the expected way round."""
    return bool(
        row[CONTRAST] / expected_contrast > _MIN_RELATIVE_CONTRAST
        and row[LIKENESS] > _MIN_LIKENESS
        and row[ASYMMETRY] < _MAX_ASYMMETRY * abs(row[CONTRAST])
        and row[SHIFT] < _MAX_SHIFT
    )


@kernel
def _confirmed(
    table: Floats, nodes: Floats, contrast: float, roughness: float, grey: float
) -> Floats:
    """A row of u, v, x, y and weight for each node that looks like one of this board's corners."""
    found, count = np.empty((len(table), 5)), 0
    for i in range(len(table)):
        light = dimming(table[i, GREY], grey, contrast)
        if is_corner(table[i], light * contrast * parity(nodes[i, 0], nodes[i, 1])):
            asymmetry = table[i, ASYMMETRY] / abs(table[i, CONTRAST])
            row = found[count]
            row[0], row[1], row[2], row[3] = nodes[i, 0], nodes[i, 1], table[i, X], table[i, Y]
            # Full weight up to about twice the usual asymmetry, and next to none beyond.
            row[4] = 1 / (1 + (asymmetry / (2 * roughness + _LEAST_ROUGHNESS)) ** 4)
            count += 1
    return found[:count]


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
