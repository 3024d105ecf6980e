"""The final measurement of a board's corners, and the tests that they must pass together."""

from math import hypot

import numpy as np

from ..kernels.arrays import Array, Floats, Mask
from ..kernels.jit import kernel
from ..kernels.numerics import median, quantile, sample
from ..result import Status
from ..search.grid_model import AT, DU, DV
from ..search.lattice import Box, Lattice, dimming, is_corner, parity
from ..search.subpixel import ASYMMETRY, CONTRAST, LOPSIDEDNESS, Window, X, Y, measure_corners
from ..verdict import Grid, Miss
from .ghosting import ghosting
from .glare import may_hide, outside_glare

_NARROW = Window(0.45, 2.2, 8.0, 0.02)
_CLEAN_ASYMMETRY = 0.04  # of the contrast; glare shifts such a corner by about 0.1 px
_CLEAN_NOISE_FACTOR = 3.0
_MAX_CLEAN_LOPSIDEDNESS = 0.6
_MIN_CLEAN_CONTRAST = 0.4  # of a typical corner's: glossy black fades unevenly
_MAX_GHOSTING = 0.085
_MAX_INFERRED_ERROR_PX = 0.3
_MIN_CLEAN = 0.5  # of the board's corners

# A corner's grade. A FAIR one is clean only in the narrow window, and is trusted unless its
# neighbours contradict it. One that is only SEEN counts as measured if they bear it out.
_HIDDEN, _SEEN, _FAIR, _CLEAN = range(4)


def refine(image: Floats, lattice: Lattice, box: Box, pixel_size: float) -> Grid | Miss:
    """Measure the corners of `box`, and infer the few that cannot be measured.

    `pixel_size` is the width of this image's pixels in those of the full image.
    """
    nodes, layout = box.nodes(), (box.rows, box.cols)
    shapes = lattice.model.shapes(nodes)
    points, grades = _measure(
        image, shapes, nodes, lattice.contrast, lattice.roughness, lattice.grey
    )
    demoted = True
    while demoted:
        clean = grades >= _FAIR
        count = np.count_nonzero(clean)
        if count < _MIN_CLEAN * len(nodes) or not _on_every_side(clean.reshape(layout)):
            return _incomplete(clean)
        model = lattice.model.refitted(nodes[clean], points[clean], np.ones(count))
        expected = model.shapes(nodes)
        demoted = _demote_outliers(points, grades, expected)
    measured, typical_error = _reconcile(points, grades, expected)
    if np.isnan(typical_error):
        return Miss(Status.IRREGULAR, "the corners are not spaced as a flat, still board's are")
    if not measured.all():
        spread = np.sqrt(model.leverage(nodes[~measured]).max()) * typical_error * pixel_size
        if not (
            spread < _MAX_INFERRED_ERROR_PX
            and may_hide(image, lattice, nodes, shapes, grades == _HIDDEN)
        ):
            return _incomplete(measured)
    corners = points.reshape(*layout, 2)
    smear = ghosting(image, corners, clean.reshape(layout))
    if np.isnan(smear):
        unspoilt = clean | outside_glare(image, points, lattice.grey, lattice.contrast)
        smear = ghosting(image, corners, unspoilt.reshape(layout))
    if smear > _MAX_GHOSTING:
        return Miss(Status.MOVING, "the squares are smeared or doubled; hold the board still")
    return Grid(corners, measured.reshape(layout))


@kernel
def _measure(
    image: Floats, shapes: Floats, nodes: Floats, contrast: float, roughness: float, grey: float
) -> tuple[Floats, Array]:
    """Use a wide window, which averages noise, unless something in it breaks the symmetry."""
    # Past 0.8 squares the pattern's rim blurs into the window; only noise makes that worth it.
    squares = min(max(0.75 + 7 * roughness, 0.82), 1.0)
    table = measure_corners(image, shapes, Window(squares, 2.2, 20.0, 0.04))
    noise = quantile(table[:, ASYMMETRY].copy(), 0.25)
    points, grades = np.empty((len(nodes), 2)), np.empty(len(nodes), np.int64)
    for i in range(len(nodes)):
        expected, row = contrast * parity(nodes[i, 0], nodes[i, 1]), table[i]
        expected *= dimming(sample(image, shapes[i, AT, 0], shapes[i, AT, 1]), grey, contrast)
        grades[i] = _grade(row, expected, noise)
        if grades[i] != _CLEAN:
            row = measure_corners(image, shapes[i : i + 1], _NARROW)[0]
            grades[i] = min(_grade(row, expected, noise), _FAIR)
        points[i, 0], points[i, 1] = row[X], row[Y]
    return points, grades


@kernel
def _grade(row: Floats, expected_contrast: float, noise: float) -> int:
    if not is_corner(row, expected_contrast):
        return _HIDDEN
    contrast = abs(row[CONTRAST])
    clean = (
        row[ASYMMETRY] < max(_CLEAN_ASYMMETRY * contrast, _CLEAN_NOISE_FACTOR * noise)
        and row[LOPSIDEDNESS] < _MAX_CLEAN_LOPSIDEDNESS * contrast
        and contrast > _MIN_CLEAN_CONTRAST * abs(expected_contrast)
    )
    return _CLEAN if clean else _SEEN


@kernel
def _on_every_side(clean: Mask) -> bool:
    """An outer line without one clean corner may be the rim of a smaller board."""
    top = bottom = left = right = False
    for c in range(clean.shape[1]):
        top, bottom = top or clean[0, c], bottom or clean[-1, c]
    for r in range(clean.shape[0]):
        left, right = left or clean[r, 0], right or clean[r, -1]
    return top and bottom and left and right


@kernel
def _errors(points: Floats, grades: Array, shapes: Floats) -> tuple[Floats, float]:
    """Each corner's distance from the model in pixels, and the median of the trusted ones'."""
    errors, trusted = np.empty(len(points)), np.full(len(points), np.nan)
    for i in range(len(points)):
        errors[i] = hypot(points[i, 0] - shapes[i, AT, 0], points[i, 1] - shapes[i, AT, 1])
        if grades[i] >= _FAIR:
            trusted[i] = errors[i]
    return errors, median(trusted)


@kernel
def _demote_outliers(points: Floats, grades: Array, shapes: Floats) -> bool:
    errors, typical = _errors(points, grades, shapes)
    demoted = False
    for i in range(len(points)):
        if grades[i] == _FAIR and errors[i] > 0.1 + 3 * typical:
            grades[i], demoted = _SEEN, True
    return demoted


@kernel
def _reconcile(points: Floats, grades: Array, shapes: Floats) -> tuple[Mask, float]:
    """Put the model's place in for each corner that is not measured.

    Returns which are measured, and their typical distance in pixels from the model. That is NaN
    if they are too far from any flat grid: the paper's spacing test.
    """
    errors, typical = _errors(points, grades, shapes)
    measured, regular, mean_side = np.empty(len(points), np.bool_), True, 0.0
    for i in range(len(points)):
        area = shapes[i, DU, 0] * shapes[i, DV, 1] - shapes[i, DU, 1] * shapes[i, DV, 0]
        mean_side += np.sqrt(abs(area)) / len(points)
        regular &= grades[i] < _FAIR or errors[i] < 0.3 + 0.05 * np.sqrt(abs(area))
        measured[i] = grades[i] >= _FAIR or (grades[i] == _SEEN and errors[i] < 0.05 + 2 * typical)
        if not measured[i]:
            points[i, 0], points[i, 1] = shapes[i, AT, 0], shapes[i, AT, 1]
    return measured, typical if regular and typical < 0.1 + 0.02 * mean_side else np.nan


def _incomplete(usable: Mask) -> Miss:
    lost = np.count_nonzero(~usable)
    return Miss(
        Status.INCOMPLETE, f"{lost} of {usable.size} corners are covered, glaring or blurred"
    )
