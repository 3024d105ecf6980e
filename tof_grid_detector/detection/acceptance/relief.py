"""What the distance image shows round a pattern, measured from the pattern's own surface.

It needs no camera: over a flat board, Z and the square of the range are both of the form
a + b u + c v + d (u² + v²) in the grid's coordinates, whatever the lens.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.numerics import median, normal_equations, sample, solve
from ..search.lattice import Box, Lattice, parity
from .lines import SQUARE_PX
from .sides import OUTWARDS, Side

MIN_STEP = 0.005  # of the distance; range errors that vary with brightness and place stay below
_NOISE_FACTOR = 3.5  # standard errors; one side in a thousand that reaches it does so by chance
_ERROR_PER_DEVIATION = 3.2  # of a difference of two medians, whose samples share pixels
_MAX_HOLES = 0.6  # of the readings; the rest are then blends, as at the rim of a fisheye's image
_DIM = 0.04  # of roughness: with so little light, black may read anything
_CLEAR_PX = 1.5  # nearer to an edge, a pixel's distance is a blend of both sides'
_EXTRAPOLATION = 1.75  # back from the two readings to the edge, and on for their rounding to pixels
_QUARTERS = 0.3 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])  # from a middle, clear of the blur
_ASIDE = (0.2, 0.3, 0.4)  # squares from a line, into its white outer square
_CURVATURE_RESTRAINT = 0.1  # the white squares of the smallest board do not fix a curvature


class Relief(NamedTuple):
    """`steps` says how much nearer it becomes where each side ends, with 1 for the least that
    counts; NaN if unknown. The other two are what is beyond noise: how far black reads from white,
    and how far the corners of the average white square read from each other and from its middle."""

    steps: tuple[float, ...] = (np.nan,) * 4
    black_offset_m: float = 0.0
    white_spread_m: float = 0.0


def measure_relief(
    lattice: Lattice, box: Box, sides: list[Side], distance_m: Floats | None, radial: bool
) -> Relief:
    if distance_m is None:
        return Relief()
    contrast, positions = lattice.typical.contrast, lattice.model.positions
    middles = Box(box.left, box.top, box.cols - 1, box.rows - 1).nodes() + 0.5
    surface, offset_m, bias = _fit_surface(
        distance_m, middles, positions(middles), contrast, radial
    )
    steps = []
    for n, side in enumerate(sides):
        places = _places(box.side(n), OUTWARDS[n], side.lines, side.length, contrast)
        tint = bias * min(max(1 - side.surround, 0.0), 1.0)
        steps.append(_step(distance_m, places, positions(places), surface, radial, tint))
    white = middles[(middles.sum(axis=1) % 2 == 1) == (contrast > 0)]
    places = (white + _QUARTERS[:, None]).reshape(-1, 2)
    spread_m = _spread(distance_m, places, positions(places), surface, radial)
    return Relief(tuple(steps), offset_m if lattice.typical.roughness < _DIM else 0.0, spread_m)


@kernel
def _distance(distance_m: Floats, points: Floats, i: int) -> float:
    """That of the nearest pixel, since a hole must not be blended in; NaN if it is invalid."""
    distance = sample(distance_m, np.rint(points[i, 0]), np.rint(points[i, 1]))
    return distance if 0 < distance < np.inf else np.nan


@kernel
def _on_surface(surface: Floats, u: float, v: float, radial: bool) -> float:
    value = surface[0] + surface[1] * u + surface[2] * v + surface[3] * (u * u + v * v)
    return float(np.sqrt(value) if radial else value)


@kernel
def _fit_surface(
    distance_m: Floats, middles: Floats, points: Floats, contrast: float, radial: bool
) -> tuple[Floats, float, float]:
    """The surface through the white squares' middles; the black ones' offset from it, beyond
    noise; and the share of the distance by which they read nearer."""
    terms, system, count = np.empty((5, len(middles))), np.empty((5, 4)), 0
    black = np.full(len(middles), np.nan)
    for i in range(len(middles)):
        distance, u, v = _distance(distance_m, points, i), middles[i, 0], middles[i, 1]
        if contrast * parity(u - 0.5, v - 0.5) < 0:
            black[i] = distance
        elif not np.isnan(distance):
            terms[0, count], terms[1, count], terms[2, count] = 1, u, v
            terms[3, count], terms[4, count] = u * u + v * v, distance**2 if radial else distance
            count += 1
    normal_equations(terms, count, system)
    system[3, 3] += _CURVATURE_RESTRAINT
    if not (count >= 4 and solve(system)):
        system[4, 0] = np.nan
    for i in range(len(middles)):
        black[i] -= _on_surface(system[4], middles[i, 0], middles[i, 1], radial)
    centre = _centre(black)
    offset, bias = abs(centre) - median(black), -centre / _on_surface(system[4], 0.0, 0.0, radial)
    return system[4], offset if offset > 0 else 0.0, 0.0 if np.isnan(bias) else bias


@kernel
def _spread(
    distance_m: Floats, places: Floats, points: Floats, surface: Floats, radial: bool
) -> float:
    count = len(places) // len(_QUARTERS)
    off, low, high = np.empty((len(_QUARTERS), count)), 0.0, 0.0
    for i in range(len(places)):
        board = _on_surface(surface, places[i, 0], places[i, 1], radial)
        off[i // count, i % count] = _distance(distance_m, points, i) - board
    for quarter in range(len(_QUARTERS)):
        middle = _centre(off[quarter])
        low, high = min(low, middle), max(high, middle)
    spread = high - low - 2 * _ERROR_PER_DEVIATION * median(off.reshape(-1)) / np.sqrt(count)
    return spread if spread > 0 else 0.0


@kernel
def _centre(values: Floats) -> float:
    """The median. The values become their distances from it."""
    middle = median(values)
    for i in range(len(values)):
        values[i] = abs(values[i] - middle)
    return middle


@kernel
def _places(
    nodes: Floats, outwards: Floats, lines: Floats, length: float, contrast: float
) -> Floats:
    """Triples of places: one in a white outer square, and two beyond it past the side's end."""
    places, n = np.empty((3 * len(_ASIDE) * len(nodes), 2)), 0
    for i in range(len(nodes)):
        clear = _CLEAR_PX / lines[i, SQUARE_PX]
        to_white = np.sign(
            contrast * parity(nodes[i, 0], nodes[i, 1]) * (outwards[0] + outwards[1])
        )
        for aside in _ASIDE:
            for depth in (max(length - clear, length / 2), length + clear, length + 2 * clear):
                for axis in range(2):
                    places[n, axis] = nodes[i, axis] + (depth * outwards[axis] or aside * to_white)
                n += 1
    return places


@kernel
def _step(
    distance_m: Floats, places: Floats, points: Floats, surface: Floats, radial: bool, tint: float
) -> float:
    """`tint` is what the surround's grey alone could give. Black ink need not be all that is dark,
    so it only ever explains a step away."""
    nearer = np.empty((3, len(places) // 3))
    for i in range(len(places)):
        board = _on_surface(surface, places[i, 0], places[i, 1], radial)
        nearer[i % 3, i // 3] = board / _distance(distance_m, points, i) - 1
    if np.isnan(nearer[1]).sum() > _MAX_HOLES * nearer.shape[1]:
        return np.nan
    own, near, far = _centre(nearer[0]), _centre(nearer[1]), _centre(nearer[2])
    if near < own:
        step = min(near - own - min(tint, 0.0), 0.0)
    else:
        # A cover is a step. The floor that a board stands on comes nearer from nothing.
        at_edge = near - _EXTRAPOLATION * max(far - near, 0.0)
        # Short outer squares may read farther than they are, from the black beside them.
        step = max(at_edge - max(own, 0.0) - max(tint, 0.0), 0.0)
    noise = _ERROR_PER_DEVIATION * median(nearer.reshape(-1)) / np.sqrt(nearer.shape[1])
    return float(step / (MIN_STEP + _NOISE_FACTOR * noise))
