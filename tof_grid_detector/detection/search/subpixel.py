"""Each corner measured by itself, as the centre about which the image is point-symmetric.

Symmetry survives blur, slant, saturation and any grey response. The window is a parallelogram
in the corner's own grid frame. Linear changes of gain and of added light are solved for too.

A patch is kept flat, so that opposite pixels lie at `centre + n` and `centre - n`, and every loop
is one long float32 run that the compiler can vectorise.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import inner
from ..kernels.numerics import is_inside, normal_equations, solve
from .grid_model import AT, DU, DUU, DUV, DV, DVV, EXTENT
from .patch import BATCH, GRADIENT_X, GRADIENT_Y, MAX_REACH_PX, VALUE, new_patch, resample

# Columns of a table of measurements.
# CONTRAST: half of white minus black, positive if the squares towards +u+v and -u-v are white.
# LIKENESS: correlation of the window's symmetric part with an ideal corner.
# ASYMMETRY: RMS of the part that is not symmetric, once slopes of light are taken out.
# LOPSIDEDNESS: the same with those slopes left in, so it is high beside glare or a shadow.
# SHIFT: how far the corner is from where it was expected, in squares. GREY: the value there.
# BLACK, WHITE: those of the squares round it, which only a probe reads.
X, Y, CONTRAST, LIKENESS, ASYMMETRY, LOPSIDEDNESS, SHIFT, GREY, BLACK, WHITE = range(10)
COLUMNS = 10


class Window(NamedTuple):
    """Its half-width in squares, held between two lengths; and the step that ends the search."""

    squares: float
    min_px: float
    max_px: float
    settled_px: float


MIN_WINDOW_PX = 2.2  # the least half-width that holds more pairs of pixels than unknowns

# Rows of a window's layout, which has a column for each pair of opposite pixels. BEND is how far
# perspective and the lens move the pair's middle off the corner.
_DX, _DY, _ROOT_WEIGHT, _IDEAL, _BEND_X, _BEND_Y = range(6)
# Rows of the pairs' weighted terms. Those before _ODD multiply the unknowns: two of position,
# two of added light and two of gain.
_UNKNOWNS = _ODD = 6
_EVEN = 7

_MAX_SHIFT = 0.45  # squares; past a half, the next centre of symmetry is nearer
_MAX_STEPS = 10  # a true corner settles in two or three
_EDGE_BLUR_PX = 1.5  # half the width of an edge, after the optics and the spline
_MIN_SQUARE_PX = 0.5  # below this the model has collapsed
# In a small window, lighting can mimic a move, so its terms are held back by these factors.
_ADDED_LIGHT_DAMPING, _GAIN_DAMPING = 1.05, 1.3


@inner
def new_workspace() -> tuple[Floats, Floats, Floats, Floats]:
    """Room for `measure_corner`: a patch, a layout, the pairs' terms and their equations."""
    patch = new_patch()
    layout = np.empty((6, patch.shape[1] // 2), np.float32)
    terms = np.empty((8, patch.shape[1] // 2), np.float32)
    return patch, layout, terms, np.empty((_UNKNOWNS + 1, _UNKNOWNS))


@inner
def measure_corner(
    image: Floats, shape: Floats, window: Window, workspace: tuple[Floats, ...], result: Floats
) -> None:
    """Fill in a row of measurements for one of the grid model's shapes, if there is a corner."""
    patch, layout, terms, system = workspace
    x, y = shape[AT, 0], shape[AT, 1]
    count, reach_x, reach_y = _lay_out(image, shape, window, layout)
    for _ in range(_MAX_STEPS if count else 0):
        centre = resample(image, x, y, reach_x, reach_y, patch)
        _pair_terms(patch, centre, layout, count, terms)
        step_x, step_y, left_over = _symmetry_step(terms, count, system)
        x, y = x + step_x, y + step_y
        shift = _shift(shape, x, y)
        if not (shift < _MAX_SHIFT and is_inside(image, x, y, 1.0)):
            break
        if max(abs(step_x), abs(step_y)) < window.settled_px:
            result[X], result[Y], result[SHIFT] = x, y, shift
            result[GREY] = patch[VALUE, centre]
            _rate(layout, terms, count, left_over, result)
            break


@inner
def _shift(shape: Floats, x: float, y: float) -> float:
    dx, dy = x - shape[AT, 0], y - shape[AT, 1]
    ux, uy, vx, vy = shape[DU, 0], shape[DU, 1], shape[DV, 0], shape[DV, 1]
    return float(max(abs(dx * vy - dy * vx), abs(dy * ux - dx * uy)) / abs(ux * vy - uy * vx))


@inner
def _lay_out(image: Floats, shape: Floats, window: Window, layout: Floats) -> tuple[int, int, int]:
    """Fill in the layout; returns its length, 0 if there is no room, and its reach in x and y."""
    x, y = shape[AT, 0], shape[AT, 1]
    ux, uy, vx, vy = shape[DU, 0], shape[DU, 1], shape[DV, 0], shape[DV, 1]
    area = ux * vy - uy * vx
    width, height = abs(area) / np.sqrt(vx * vx + vy * vy), abs(area) / np.sqrt(ux * ux + uy * uy)
    if not (
        is_inside(image, x, y, 1.0)
        and width > _MIN_SQUARE_PX
        and height > _MIN_SQUARE_PX
        and abs(area) < image.size
    ):
        return 0, 0, 0
    squares, min_px, max_px, _ = window
    half_u = min(max(min(squares, shape[EXTENT, 0]), min_px / width), max_px / width, 1.0)
    half_v = min(max(min(squares, shape[EXTENT, 1]), min_px / height), max_px / height, 1.0)
    room_x = min(x, image.shape[1] - 1 - x, MAX_REACH_PX)
    room_y = min(y, image.shape[0] - 1 - y, MAX_REACH_PX)
    reach_x = max(int(min(half_u * abs(ux) + half_v * abs(vx), room_x)), 1)
    reach_y = max(int(min(half_u * abs(uy) + half_v * abs(vy), room_y)), 1)
    stride = 2 * reach_x + 4
    count = (reach_y * stride + reach_x + BATCH) // BATCH * BATCH
    f = np.float32
    zero, one = f(0), f(1)
    for n in range(count):
        dy = np.floor((f(n) + f(reach_x + 0.5)) / f(stride))
        dx = f(n) - dy * f(stride)
        u, v = dx * f(vy / area) - dy * f(vx / area), dy * f(ux / area) - dx * f(uy / area)
        weight = max(one - u * u / f(half_u**2), zero) * max(one - v * v / f(half_v**2), zero)
        layout[_DX, n], layout[_DY, n] = dx, dy
        layout[_ROOT_WEIGHT, n] = np.sqrt(weight) * f((dx <= f(reach_x)) & (dy <= f(reach_y)))
        across = min(max(u * f(width / _EDGE_BLUR_PX), -one), one)
        layout[_IDEAL, n] = across * min(max(v * f(height / _EDGE_BLUR_PX), -one), one)
        layout[_BEND_X, n], layout[_BEND_Y, n] = u, v
    uu_x, uv_x, vv_x = f(shape[DUU, 0] / 2), f(shape[DUV, 0]), f(shape[DVV, 0] / 2)
    uu_y, uv_y, vv_y = f(shape[DUU, 1] / 2), f(shape[DUV, 1]), f(shape[DVV, 1] / 2)
    bend_x, bend_y = layout[_BEND_X], layout[_BEND_Y]
    for n in range(count):
        u, v = bend_x[n], bend_y[n]
        bend_x[n] = uu_x * u * u + uv_x * u * v + vv_x * v * v
        bend_y[n] = uu_y * u * u + uv_y * u * v + vv_y * v * v
    return count, reach_x, reach_y


@inner
def _pair_terms(patch: Floats, centre: int, layout: Floats, count: int, terms: Floats) -> None:
    """Each pair's equation: its odd part, as explained by a move and by the lighting."""
    middle, half, at = patch[VALUE, centre], np.float32(0.5), np.uint64(centre)
    for row, plane in ((0, GRADIENT_X), (1, GRADIENT_Y), (_ODD, VALUE)):
        for n in range(count):
            difference = patch[plane, at + np.uint64(n)] - patch[plane, at - np.uint64(n)]
            terms[row, n] = half * layout[_ROOT_WEIGHT, n] * difference
    for n in range(count):
        mean = half * (patch[VALUE, at + np.uint64(n)] + patch[VALUE, at - np.uint64(n)])
        terms[_EVEN, n] = layout[_ROOT_WEIGHT, n] * (mean - middle)
    for axis in range(2):
        for n in range(count):
            terms[_ODD, n] += terms[axis, n] * layout[_BEND_X + axis, n]
        for n in range(count):
            terms[2 + axis, n] = layout[_ROOT_WEIGHT, n] * layout[_DX + axis, n]
        for n in range(count):
            terms[4 + axis, n] = terms[_EVEN, n] * layout[_DX + axis, n]


@inner
def _symmetry_step(terms: Floats, count: int, system: Floats) -> tuple[float, float, float]:
    """The least-squares move towards symmetry, and the squared asymmetry that is left."""
    normal_equations(terms, count, system)
    for k in range(2, _UNKNOWNS):
        system[k, k] *= _ADDED_LIGHT_DAMPING if k < 4 else _GAIN_DAMPING
    if not solve(system):
        return np.nan, np.nan, np.nan
    f = np.float32
    a, b, c = f(system[_ODD, 0]), f(system[_ODD, 1]), f(system[_ODD, 2])
    d, e, g = f(system[_ODD, 3]), f(system[_ODD, 4]), f(system[_ODD, 5])
    left_over = f(0)
    for n in range(count):
        explained = a * terms[0, n] + b * terms[1, n] + c * terms[2, n]
        explained += d * terms[3, n] + e * terms[4, n] + g * terms[5, n]
        left_over += (terms[_ODD, n] - explained) * (terms[_ODD, n] - explained)
    return -system[_ODD, 0], -system[_ODD, 1], float(left_over)


@inner
def _rate(layout: Floats, terms: Floats, count: int, left_over: float, result: Floats) -> None:
    total = ideal = even = ideal2 = even2 = both = odd2 = np.float32(0)
    for n in range(count):
        root, mean = layout[_ROOT_WEIGHT, n], terms[_EVEN, n]
        expected = root * layout[_IDEAL, n]
        total, odd2 = total + root * root, odd2 + terms[_ODD, n] * terms[_ODD, n]
        ideal, ideal2 = ideal + root * expected, ideal2 + expected * expected
        even, even2, both = even + root * mean, even2 + mean * mean, both + expected * mean
    covariance, variance = both - ideal * even / total, ideal2 - ideal * ideal / total
    result[CONTRAST] = covariance / variance
    result[LIKENESS] = abs(covariance) / np.sqrt(variance * (even2 - even * even / total))
    result[ASYMMETRY], result[LOPSIDEDNESS] = np.sqrt(left_over / total), np.sqrt(odd2 / total)
