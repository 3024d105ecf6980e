"""The final measurement of a board's corners, and the tests that they must pass together."""

import numpy as np

from .arrays import Floats, Mask
from .grid_model import AT, DU, DV, GridModel
from .lattice import Box, Lattice, parity
from .numerics import median
from .outcome import Grid, Miss
from .result import Status
from .subpixel import (
    ASYMMETRY,
    CONTRAST,
    LIKENESS,
    LOPSIDEDNESS,
    SHIFT,
    Window,
    measure_corners,
)

_NARROW = Window(squares=0.45, min_px=2.2, max_px=8.0, tolerance_px=0.01)
_CLEAN_ASYMMETRY = 0.04  # of the contrast; glare shifts such a corner by about 0.1 px
_CLEAN_NOISE_FACTOR = 3.0
_MAX_CLEAN_LOPSIDEDNESS = 0.6
_MIN_CLEAN_CONTRAST = 0.4  # of a typical corner's: glossy black fades unevenly
_MIN_MEASURED = 0.5  # shares of the board's corners
_MAX_COVERED = 0.06
_MAX_UNDER_GLARE = 0.35
_MAX_INFERRED_ERROR_PX = 0.3


def refine(image: Floats, lattice: Lattice, box: Box, pixel_size: float) -> Grid | Miss:
    """Measure the corners of `box`, and infer the few that cannot be measured.

    `pixel_size` is the width of this image's pixels in those of the full image.
    """
    nodes = box.nodes()
    shapes = lattice.model.shapes(nodes)
    table, clean = _measure(image, shapes, lattice.roughness)
    contrast = table[:, CONTRAST] * parity(nodes) * np.sign(lattice.contrast)
    seen = (table[:, LIKENESS] > 0.7) & (table[:, ASYMMETRY] < 0.35 * contrast)
    seen &= table[:, SHIFT] < 0.25
    clean &= seen & (contrast > _MIN_CLEAN_CONTRAST * abs(lattice.contrast))
    if np.count_nonzero(clean) < _MIN_MEASURED * len(nodes):
        return _incomplete(clean)
    points = np.ascontiguousarray(table[:, :2])
    model = lattice.model.refitted(nodes[clean], points[clean], np.ones(np.count_nonzero(clean)))
    expected = model.shapes(nodes)[:, AT]
    error = np.hypot(*(points - expected).T)
    typical = median(error[clean])
    side = np.sqrt(
        np.abs(shapes[:, DU, 0] * shapes[:, DV, 1] - shapes[:, DU, 1] * shapes[:, DV, 0])
    )
    if typical > 0.1 + 0.02 * median(side) or (error > 0.3 + 0.05 * side)[clean].any():
        return Miss(Status.IRREGULAR, "the corners are not spaced as a flat, still board's are")
    measured = clean | (seen & (error < 0.05 + 2 * typical))
    if not measured.all():
        if not _may_infer(image, lattice, shapes, seen):
            return _incomplete(measured)
        if _inference_error(model, nodes[~measured], typical) * pixel_size > _MAX_INFERRED_ERROR_PX:
            return _incomplete(measured)
        points[~measured] = expected[~measured]
    return Grid(points.reshape(box.rows, box.cols, 2), measured.reshape(box.rows, box.cols))


def _measure(image: Floats, shapes: Floats, roughness: float) -> tuple[Floats, Mask]:
    """Use a wide window, which averages noise, unless something in it breaks the symmetry."""
    # Past 0.8 squares the pattern's rim blurs into the window; only noise makes that worth it.
    squares = min(max(0.75 + 7 * roughness, 0.82), 1.0)
    table = measure_corners(image, shapes, Window(squares, 2.2, 20.0, 0.02))
    noise = float(np.sort(table[:, ASYMMETRY])[len(table) // 4])
    clean = _is_clean(table, noise)
    if not clean.all():
        table[~clean] = measure_corners(image, shapes[~clean], _NARROW)
        clean = _is_clean(table, noise)
    return table, clean


def _is_clean(table: Floats, noise: float) -> Mask:
    contrast = np.abs(table[:, CONTRAST])
    limit = np.maximum(_CLEAN_ASYMMETRY * contrast, _CLEAN_NOISE_FACTOR * noise)
    evenly_lit = table[:, LOPSIDEDNESS] < _MAX_CLEAN_LOPSIDEDNESS * contrast
    return np.asarray((table[:, ASYMMETRY] < limit) & evenly_lit)


def _may_infer(image: Floats, lattice: Lattice, shapes: Floats, seen: Mask) -> bool:
    """Glare may hide a fair part of a board. Anything else may hide next to nothing."""
    hidden = np.count_nonzero(~seen) / len(seen)
    if hidden <= _MAX_COVERED:
        return True
    x, y = np.rint(shapes[:, AT]).astype(int).T
    grey = image[y, x]
    white = median(grey[seen]) + abs(lattice.contrast)
    glare = min(white + abs(lattice.contrast), lattice.saturation)
    return bool(hidden <= _MAX_UNDER_GLARE and grey[~seen].max() >= glare)


def _inference_error(model: GridModel, nodes: Floats, typical_error: float) -> float:
    return float(np.sqrt(model.leverage(nodes).max())) * typical_error


def _incomplete(usable: Mask) -> Miss:
    lost = np.count_nonzero(~usable)
    return Miss(
        Status.INCOMPLETE, f"{lost} of {usable.size} corners are covered, glaring or blurred"
    )
