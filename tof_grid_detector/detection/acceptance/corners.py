"""The final measurement of a box of corners: which are clean, and which lie where they should."""

from math import hypot
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Floats, Mask
from ..kernels.jit import kernel
from ..kernels.numerics import median, quantile, sample
from ..search.grid_model import AT, DU, DV, EXTENT, GridModel
from ..search.lattice import MIN_LATTICE, Box, Lattice, Typical, bounds, parity
from ..search.probing import Reader, dimming, is_corner
from ..search.pyramid import PLAIN
from ..search.subpixel import ASYMMETRY, CONTRAST, GREY, LOPSIDEDNESS, MIN_WINDOW_PX, Window, X, Y
from .sides import FULL_LENGTH, Side

# A wide window averages noise. The narrow one is for corners with something else beside them.
_WIDE = Window(squares=0.82, min_px=MIN_WINDOW_PX, max_px=20.0, settled_px=0.04)
_NARROW = Window(squares=0.45, min_px=MIN_WINDOW_PX, max_px=8.0, settled_px=0.02)
_INSIDE_MARKS = _NARROW._replace(squares=0.27)  # a marker's border is symmetric; its bits are not
# Past 0.8 squares the pattern's rim blurs into the window, and only noise makes that worth it.
_LOW_NOISE, _WIDENING = 0.01, 7.0  # in roughness: the window is a whole square from 0.035 on
_NOISE_QUANTILE = 0.25  # of the corners' asymmetry: so many are clean on any usable board
_CLEAN_ASYMMETRY = 0.04  # of the contrast; glare shifts such a corner by about 0.1 px
_CLEAN_NOISE_FACTOR = 3.0  # or this many times the noise, which true corners stay under
_MAX_CLEAN_LOPSIDEDNESS = 0.6  # of the contrast; a steeper slope of light is not a plane
_MAX_TIGHT_LOPSIDEDNESS = 0.1  # the same for the smallest window, where the light must be even
_MIN_CLEAN_CONTRAST = 0.4  # of a typical corner's: glossy black fades unevenly

# How far from where its neighbours put it a corner may be. The less clean, the less far.
_MAX_OFF_PX, _MAX_OFF_SQUARES = 0.3, 0.05  # a wavy sheet gives this; a stray is farther off
_CERTAIN_OFF_PX, _CERTAIN_OFF_SCATTERS = 0.15, 4.0
_FAIR_OFF_PX, _FAIR_OFF_SCATTERS = 0.1, 3.0
_SEEN_OFF_PX, _SEEN_OFF_SCATTERS = 0.05, 2.0
_MAX_SCATTER_PX, _MAX_SCATTER_SQUARES = 0.1, 0.02  # the median's limit; cloth is beyond it
# A strip of glare moves a few clean corners by about a pixel. More or farther is the sheet's shape.
_MAX_CONTRADICTING, _MAX_CONTRADICTION_PX = 0.1, 1.5

# A corner's grade. A FAIR one is clean only in the narrow window, and is trusted unless its
# neighbours contradict it. One that is only SEEN counts as measured if they bear it out.
HIDDEN, SEEN, FAIR, CLEAN = range(4)


class Corners(NamedTuple):
    """A box's corners, row by row. Those that are not `measured` are where the model puts them.

    `light` is each one's grey and contrast. `scatter_px` is the median distance from where the
    neighbours put a corner, and `irregularity` that over what a real print and noise may give.
    The model is `contradicted` if clean corners disagree with it, as on a fold.
    """

    box: Box
    nodes: Floats
    points: Floats
    light: Floats
    asymmetries: Floats
    grades: Array
    measured: Mask
    shapes: Floats
    model: GridModel
    scatter_px: float
    irregularity: float
    contradicted: bool

    @property
    def trusted(self) -> Mask:
        return self.grades >= FAIR

    @property
    def certain(self) -> Mask:
        """The trusted ones that neighbours along both lines bear out closely, unlike a stray."""
        errors = np.hypot(*(self.points - self.shapes[:, AT]).T)
        limit_px = _CERTAIN_OFF_PX + _CERTAIN_OFF_SCATTERS * self.scatter_px
        grid = np.pad(self.trusted.reshape(self.box.rows, self.box.cols), 1)
        joined = (grid[1:-1, :-2] | grid[1:-1, 2:]) & (grid[:-2, 1:-1] | grid[2:, 1:-1])
        return np.asarray(self.trusted & joined.ravel() & (errors < limit_px))

    def span_the_box(self) -> bool:
        """Whether each outer line has a trusted corner. One without may be a board's rim."""
        return bounds(self.nodes[self.trusted]) == self.box


def measure_box(lattice: Lattice, box: Box, sides: list[Side]) -> Corners | None:
    """None if too few corners are clean to say where the others belong."""
    nodes, reader, typical = box.nodes(), lattice.reader, lattice.typical
    shapes = lattice.model.shapes(nodes)
    extents = shapes[:, EXTENT].reshape(box.rows, box.cols, 2)
    outer_lines = extents[:, 0, 0], extents[0, :, 1], extents[:, -1, 0], extents[-1, :, 1]
    for side, extent in zip(sides, outer_lines, strict=True):
        if side.length < FULL_LENGTH:
            extent[:] = side.length * _WIDE.squares
    squares = np.clip(
        _WIDE.squares + _WIDENING * (typical.roughness - _LOW_NOISE), _WIDE.squares, 1
    )
    table = reader.measure(shapes, _WIDE._replace(squares=float(squares)))
    noise = quantile(table[:, ASYMMETRY].copy(), _NOISE_QUANTILE)
    expected = _expected_contrasts(reader.image(0), shapes, nodes, typical)
    grades = _grades(table, expected, noise)
    looks = _looks(table)
    for window in (_NARROW, _INSIDE_MARKS):
        again = np.flatnonzero(grades < (CLEAN if window is _NARROW else FAIR))
        if not len(again):
            break
        rows = reader.measure(shapes[again], window)
        regraded = np.minimum(_grades(rows, expected[again], noise), FAIR)
        if window is _INSIDE_MARKS:  # too small to tell glare's slope from a shift
            even = rows[:, LOPSIDEDNESS] < _MAX_TIGHT_LOPSIDEDNESS * np.abs(rows[:, CONTRAST])
            again, rows, regraded = (
                each[even & (regraded == FAIR)] for each in (again, rows, regraded)
            )
        table[again], grades[again], looks[again, :2] = rows, regraded, _looks(rows)[:, :2]
    corners = _reconciled(lattice.model, box, table, looks, grades)
    if corners is None or reader.cleaning == PLAIN:
        return corners
    # Cleaning costs accuracy, and a marker leaves the corner's own surroundings alone.
    table = Reader(reader.pyramid, PLAIN).measure(shapes, _INSIDE_MARKS)
    plain = _reconciled(
        corners.model, box, table, looks, np.where(np.isnan(table[:, X]), HIDDEN, grades)
    )
    if plain is None or plain.measured.sum() < corners.measured.sum():
        return corners
    return min(corners, plain, key=lambda each: each.scatter_px)


def _looks(table: Floats) -> Floats:
    """Rows of grey, contrast, and asymmetry over contrast."""
    contrast = np.abs(table[:, CONTRAST])
    return np.column_stack([table[:, GREY], contrast, table[:, ASYMMETRY] / contrast])


def _reconciled(
    model: GridModel, box: Box, table: Floats, looks: Floats, first_grades: Array
) -> Corners | None:
    nodes, points, grades = box.nodes(), table[:, X : Y + 1].copy(), first_grades.copy()
    demoted = True
    while demoted:
        trusted = grades >= FAIR
        count = np.count_nonzero(trusted)
        if count < MIN_LATTICE:
            return None
        model = model.refitted(nodes[trusted], points[trusted], np.ones(count))
        shapes = model.shapes(nodes)
        demoted = _demote_worst(points, grades, shapes)
    measured, scatter_px, irregularity = _fill_in(points, grades, shapes)
    gaps = np.hypot(*(table[:, X : Y + 1] - points)[~measured & (first_grades == CLEAN)].T)
    contradicted = bool(
        len(gaps) > _MAX_CONTRADICTING * len(nodes) or (gaps > _MAX_CONTRADICTION_PX).any()
    )
    return Corners(
        box,
        nodes,
        points,
        looks[:, :2],
        looks[:, 2].copy(),
        grades,
        measured,
        shapes,
        model,
        scatter_px,
        irregularity,
        contradicted,
    )


@kernel
def _expected_contrasts(image: Floats, shapes: Floats, nodes: Floats, typical: Typical) -> Floats:
    expected = np.empty(len(nodes))
    for i in range(len(nodes)):
        light = dimming(
            sample(image, shapes[i, AT, 0], shapes[i, AT, 1]), typical.grey, typical.contrast
        )
        expected[i] = light * typical.contrast * parity(nodes[i, 0], nodes[i, 1])
    return expected


@kernel
def _grades(table: Floats, expected_contrasts: Floats, noise: float) -> Array:
    grades = np.full(len(table), HIDDEN)
    for i in range(len(table)):
        row, contrast = table[i], abs(table[i, CONTRAST])
        if is_corner(row, expected_contrasts[i]):
            clean = (
                row[ASYMMETRY] < max(_CLEAN_ASYMMETRY * contrast, _CLEAN_NOISE_FACTOR * noise)
                and row[LOPSIDEDNESS] < _MAX_CLEAN_LOPSIDEDNESS * contrast
                and contrast > _MIN_CLEAN_CONTRAST * abs(expected_contrasts[i])
            )
            grades[i] = CLEAN if clean else SEEN
    return grades


@kernel
def _errors(points: Floats, grades: Array, shapes: Floats) -> tuple[Floats, float]:
    """Each corner's distance from the model in pixels, and the median of the trusted ones'."""
    errors, trusted = np.empty(len(points)), np.full(len(points), np.nan)
    for i in range(len(points)):
        errors[i] = hypot(points[i, 0] - shapes[i, AT, 0], points[i, 1] - shapes[i, AT, 1])
        if grades[i] >= FAIR:
            trusted[i] = errors[i]
    return errors, median(trusted)


@kernel
def _side_px(shape: Floats) -> float:
    return float(np.sqrt(abs(shape[DU, 0] * shape[DV, 1] - shape[DU, 1] * shape[DV, 0])))


@kernel
def _demote_worst(points: Floats, grades: Array, shapes: Floats) -> bool:
    """Distrust the corner that is farthest out of place, if any is. It misleads its neighbours."""
    errors, scatter = _errors(points, grades, shapes)
    worst, excess = -1, 1.0
    for i in range(len(points)):
        limit = _MAX_OFF_PX + _MAX_OFF_SQUARES * _side_px(shapes[i])
        if grades[i] == FAIR:
            limit = min(limit, _FAIR_OFF_PX + _FAIR_OFF_SCATTERS * scatter)
        if grades[i] >= FAIR and errors[i] > excess * limit:
            worst, excess = i, errors[i] / limit
    if worst >= 0:
        grades[worst] = SEEN
    return worst >= 0


@kernel
def _fill_in(points: Floats, grades: Array, shapes: Floats) -> tuple[Mask, float, float]:
    """Put in the model's place for each corner that is not measured."""
    errors, scatter = _errors(points, grades, shapes)
    measured, sides = np.empty(len(points), np.bool_), np.empty(len(points))
    for i in range(len(points)):
        sides[i] = _side_px(shapes[i])
        measured[i] = grades[i] >= FAIR or (
            grades[i] == SEEN and errors[i] < _SEEN_OFF_PX + _SEEN_OFF_SCATTERS * scatter
        )
        if not measured[i]:
            points[i, 0], points[i, 1] = shapes[i, AT, 0], shapes[i, AT, 1]
    return measured, scatter, scatter / (_MAX_SCATTER_PX + _MAX_SCATTER_SQUARES * median(sides))
