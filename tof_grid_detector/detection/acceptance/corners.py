"""The final measurement of a box of corners: which are clean, and which lie where they should."""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Flags, Floats, Image, Integers, Mask, Table, Tables
from ..kernels.jit import kernel
from ..kernels.numerics import median, quantile, sample
from ..search.grid_model import AT, DU, DV, EXTENT, GridModel
from ..search.lattice import MIN_LATTICE, Lattice, Typical
from ..search.nodes import Box, parity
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

    `looks` has each one's grey, contrast, and asymmetry over contrast. `scatter_px` is the median
    distance from where the neighbours put a corner, and `irregularity` that over what a real print
    and noise may give. The model is `contradicted` if clean corners disagree with it, as on a fold.
    """

    box: Box
    nodes: Floats
    points: Floats
    looks: Floats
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
        grades = self.grades.tolist()
        return all(max(grades[self.box.along(side)]) >= FAIR for side in range(4))


def measure_box(lattice: Lattice, box: Box, sides: list[Side]) -> Corners | None:
    """None if too few corners are clean to say where the others belong."""
    nodes, reader, typical = box.nodes(), lattice.reader, lattice.typical
    shapes = lattice.expected(box)[0].copy()
    for n, side in enumerate(sides):
        if side.length < FULL_LENGTH:
            shapes[box.along(n), EXTENT, n % 2] = side.length * _WIDE.squares
    squares = min(_WIDE.squares + _WIDENING * max(typical.roughness - _LOW_NOISE, 0.0), 1.0)
    image, table = reader.image(0), reader.measure(shapes, Window(squares, *_WIDE[1:]))
    noise = quantile(table[:, ASYMMETRY].copy(), _NOISE_QUANTILE)
    grades, looks, worst = _graded(image, shapes, nodes, typical, table, noise)
    for window in (_NARROW, _INSIDE_MARKS) if worst < CLEAN else ():
        again = np.flatnonzero(grades < (CLEAN if window is _NARROW else FAIR))
        if not len(again):
            break
        rows = reader.measure(shapes[again], window)
        regraded, seen, _ = _graded(image, shapes[again], nodes[again], typical, rows, noise)
        regraded = np.minimum(regraded, FAIR)
        if window is _INSIDE_MARKS:  # too small to tell glare's slope from a shift
            even = rows[:, LOPSIDEDNESS] < _MAX_TIGHT_LOPSIDEDNESS * np.abs(rows[:, CONTRAST])
            again, rows, regraded, seen = (
                each[even & (regraded == FAIR)] for each in (again, rows, regraded, seen)
            )
        table[again], grades[again], looks[again, :2] = rows, regraded, seen[:, :2]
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


def _reconciled(
    model: GridModel, box: Box, table: Floats, looks: Floats, first_grades: Array
) -> Corners | None:
    nodes, points, grades = box.nodes(), table[:, X : Y + 1].copy(), first_grades.copy()
    weights, measured = (grades >= FAIR).astype(float), np.empty(len(nodes), bool)
    for _ in range(np.count_nonzero(weights) + 1 - MIN_LATTICE):
        model = model.refitted(nodes, points, weights)
        shapes = model.shapes(nodes)
        worst, scatter_px, irregularity, missing = _review(points, grades, shapes, measured)
        if worst < 0:
            break
        grades[worst], weights[worst] = SEEN, 0  # it misleads its neighbours
    else:
        return None
    contradicted = False
    if missing:
        points[~measured] = shapes[~measured, AT]
        gaps = np.hypot(*(table[:, X : Y + 1] - points)[~measured & (first_grades == CLEAN)].T)
        contradicted = bool(
            len(gaps) > _MAX_CONTRADICTING * len(nodes) or (gaps > _MAX_CONTRADICTION_PX).any()
        )
    return Corners(
        box,
        nodes,
        points,
        looks,
        grades,
        measured,
        shapes,
        model,
        scatter_px,
        irregularity,
        contradicted,
    )


@kernel
def _graded(
    image: Image, shapes: Tables, nodes: Table, typical: Typical, table: Table, noise: float
) -> tuple[Array, Floats, int]:
    """The grades; rows of grey, contrast, and asymmetry over contrast; and the worst grade."""
    grades, looks, worst = np.empty(len(table), np.int64), np.empty((len(table), 3)), CLEAN
    for i in range(len(table)):
        row, contrast = table[i], abs(table[i, CONTRAST])
        grey = sample(image, shapes[i, AT, 0], shapes[i, AT, 1])
        expected = dimming(grey, typical.grey, typical.contrast) * typical.contrast
        clean = (
            (row[ASYMMETRY] < max(_CLEAN_ASYMMETRY * contrast, _CLEAN_NOISE_FACTOR * noise))
            & (row[LOPSIDEDNESS] < _MAX_CLEAN_LOPSIDEDNESS * contrast)
            & (contrast > _MIN_CLEAN_CONTRAST * abs(expected))
        )
        seen = is_corner(row, expected * parity(nodes[i, 0], nodes[i, 1]))
        grades[i] = (CLEAN if clean else SEEN) if seen else HIDDEN
        looks[i, 0], looks[i, 1], looks[i, 2] = row[GREY], contrast, row[ASYMMETRY] / contrast
        worst = min(worst, grades[i])
    return grades, looks, worst


@kernel
def _review(
    points: Table, grades: Integers, shapes: Tables, measured: Flags
) -> tuple[int, float, float, int]:
    """Hold the corners against the model, and mark those that count as `measured`.

    Returns the trusted corner that is farthest out of place, or -1; the scatter and irregularity;
    and how many are not measured.
    """
    errors, trusted, sides = np.empty(len(points)), np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        dx, dy = points[i, 0] - shapes[i, AT, 0], points[i, 1] - shapes[i, AT, 1]
        errors[i] = np.sqrt(dx * dx + dy * dy)
        trusted[i] = errors[i] if grades[i] >= FAIR else np.nan
        area = shapes[i, DU, 0] * shapes[i, DV, 1] - shapes[i, DU, 1] * shapes[i, DV, 0]
        sides[i] = np.sqrt(abs(area))
    scatter, worst, excess, missing = median(trusted), -1, 1.0, 0
    for i in range(len(points)):
        limit = _MAX_OFF_PX + _MAX_OFF_SQUARES * sides[i]
        if grades[i] == FAIR:
            limit = min(limit, _FAIR_OFF_PX + _FAIR_OFF_SCATTERS * scatter)
        if trusted[i] > excess * limit:
            worst, excess = i, trusted[i] / limit
        borne_out = (grades[i] == SEEN) & (errors[i] < _SEEN_OFF_PX + _SEEN_OFF_SCATTERS * scatter)
        measured[i] = (grades[i] >= FAIR) | borne_out
        missing += not measured[i]
    usual = _MAX_SCATTER_PX + _MAX_SCATTER_SQUARES * median(sides)
    return worst, scatter, scatter / usual, missing
