"""Where a grid's nodes fall in the image: a homography and an unknown lens, mended locally.

The lens is the division model, which spans all from a pinhole to a fisheye with one number and
never folds back. What it leaves over at a node's neighbours, as on a curled sheet, is carried on
to the node. The model says where to look for a corner, and stands in for one that is hidden. It
never moves a corner that was measured.
"""

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.homography import fill_slopes, mapped
from ..kernels.jit import kernel
from ..kernels.numerics import median, normal_equations, solve, variance_of

# Rows of a node's shape: its position, the position's derivatives by the grid's u and v, and how
# far the squares round it extend along u and v.
AT, DU, DV, DUU, DUV, DVV, EXTENT = range(7)

# Parameters: eight of the homography, the division model's, a term in r⁴, and two tangential
# ones. They are about the image's centre, with the half diagonal as the unit. These spreads keep
# them sensible while few corners are known.
_PRIOR_SPREAD = np.array([10, 10, 10, 10, 10, 10, 0.1, 0.1, 0.2, 0.05, 0.005, 0.005])
# The stronger the lens, the more it may depart from that model, and the more its centre matters.
_SPREAD_PER_STRENGTH = np.array([0, 0, 0, 0, 0, 0, 0.1, 0.1, 0.5, 0.2, 0.1, 0.1])
_NOTHING = np.zeros(len(_PRIOR_SPREAD))
_ASSUMED_ERROR_PX = 0.1  # of a corner in a noisy image; sets the weight of those spreads
_MAX_STEPS = 8  # a fit from nothing settles in about four, and a fisheye's in twice that
_SETTLED = 0.001  # a step this small leaves about its square as error
_HORIZON = np.tan(np.radians(70 / 2))  # in the division model; few image circles are narrower
_NEIGHBOURHOOD = 8.5  # a squared distance in squares, which takes in two rings of nodes
# The local plane through the residuals is drawn to zero as by this many adjacent corners, so that
# a lone neighbour's noise is not carried on whole.
_OFFSET_RESTRAINT, _SLOPE_RESTRAINT = 0.3, 1.0


class GridModel:
    """Fitted to `points` (n, 2), the pixels of the `nodes` (n, 2) of a grid."""

    def __init__(
        self,
        image_shape: tuple[int, ...],
        nodes: Floats,
        points: Floats,
        weights: Floats,
        start: Floats = _NOTHING,
    ) -> None:
        height, width = self._image_shape = image_shape
        self._view = ((width - 1) / 2, (height - 1) / 2, (width**2 + height**2) ** 0.5 / 2)
        self._parameters = start.copy()
        self._solved, self._residuals = _fit(self._parameters, self._view, nodes, points, weights)

    def refitted(self, nodes: Floats, points: Floats, weights: Floats) -> "GridModel":
        """A fit to other corners of the same grid, started from this one."""
        return GridModel(self._image_shape, nodes, points, weights, self._parameters)

    def shapes(self, nodes: Floats) -> Floats:
        """Shapes (n, 7, 2). A node's own corner has no say in the local part of its position."""
        return _shapes(self._parameters, self._view, nodes, self._residuals)

    def positions(self, places: Floats) -> Floats:
        """The pixels (n, 2) of any places (u, v), by the fit alone."""
        return _positions(self._parameters, self._view, places)

    @property
    def misfit_px(self) -> float:
        """The median distance of the corners from the fit alone."""
        return median(np.hypot(self._residuals[:, 0], self._residuals[:, 1]))

    def near_horizon(self, points: Floats) -> Mask:
        """Which pixels (n, 2) a fisheye sees so far off its axis that its image may end there."""
        x, y, unit = self._view
        bend = max(-self._parameters[8], 0.0) / unit**2
        return np.asarray(np.square(points - (x, y)).sum(axis=1) * bend > _HORIZON**2)

    def leverage(self, nodes: Floats) -> Floats:
        """The variance of each predicted position, over that of a measured corner."""
        return _leverage(self._parameters, self._solved, nodes)


@kernel
def _divided(p: Floats, u: float, v: float) -> tuple[float, float, float, float]:
    """The point after the division model, its divisor, and the square root within that."""
    x, y, z = mapped(p, u, v)
    root = np.sqrt(z * z - 4 * p[8] * (x * x + y * y))
    divisor = (z + root) / 2
    return x / divisor, y / divisor, divisor, root


@kernel
def _position(p: Floats, u: float, v: float) -> tuple[float, float]:
    x, y, _, _ = _divided(p, u, v)
    r2 = x * x + y * y
    gain = 1 + p[9] * r2 * r2 + 2 * (p[10] * y + p[11] * x)
    return x * gain + p[11] * r2, y * gain + p[10] * r2


@kernel
def _positions(p: Floats, view: tuple[float, float, float], places: Floats) -> Floats:
    points = np.empty((len(places), 2))
    for i in range(len(places)):
        x, y = _position(p, places[i, 0], places[i, 1])
        points[i, 0], points[i, 1] = view[0] + view[2] * x, view[1] + view[2] * y
    return points


@kernel
def _jacobian(p: Floats, u: float, v: float, axis: int, row: Floats) -> None:
    """Fill `row` with the derivatives of the position's x (axis 0) or y by the parameters."""
    x, y, divisor, root = _divided(p, u, v)
    r2 = x * x + y * y
    gain = 1 + p[9] * r2 * r2 + 2 * (p[10] * y + p[11] * x)
    own, shear = (y, p[10]) if axis else (x, p[11])
    by_x = 2 * own * (2 * p[9] * r2 * x + p[11]) + 2 * shear * x + gain * (1 - axis)
    by_y = 2 * own * (2 * p[9] * r2 * y + p[10]) + 2 * shear * y + gain * axis
    by_z = -(by_x * x + by_y * y) / root
    bend = -2 * p[8] * by_z
    fill_slopes(row, u, v, by_x / divisor + bend * x, by_y / divisor + bend * y, by_z)
    row[8], row[9] = -by_z * r2 * divisor, own * r2 * r2
    row[10], row[11] = 2 * own * y + r2 * axis, 2 * own * x + r2 * (1 - axis)


@kernel
def _fit(
    p: Floats, view: tuple[float, float, float], nodes: Floats, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Gauss-Newton steps on `p`; returns the solved equations and rows of x and y residual
    in pixels, u, v and weight.
    """
    size, unit = len(p), view[2]
    system, row = np.empty((size + 1, size)), np.empty(size)
    terms, residuals = np.empty((size + 1, 2 * len(nodes))), np.empty((len(nodes), 5))
    for i in range(len(nodes)):
        residuals[i, 2], residuals[i, 3], residuals[i, 4] = nodes[i, 0], nodes[i, 1], weights[i]
    settled = False
    for step in range(_MAX_STEPS + 1):
        for i in range(len(nodes)):
            x, y = _position(p, nodes[i, 0], nodes[i, 1])
            residuals[i, 0] = points[i, 0] - view[0] - unit * x
            residuals[i, 1] = points[i, 1] - view[1] - unit * y
        if settled or step == _MAX_STEPS:
            break
        for n in range(2 * len(nodes)):
            root = np.sqrt(weights[n // 2])
            _jacobian(p, nodes[n // 2, 0], nodes[n // 2, 1], n % 2, row)
            for k in range(size):
                terms[k, n] = root * row[k]
            terms[size, n] = root * residuals[n // 2, n % 2] / unit
        normal_equations(terms, 2 * len(nodes), system)
        for k in range(size):
            spread = _PRIOR_SPREAD[k] + _SPREAD_PER_STRENGTH[k] * max(-p[8], 0.0)
            stiffness = (_ASSUMED_ERROR_PX / unit / spread) ** 2
            system[k, k] += stiffness
            system[size, k] -= stiffness * p[k]
        if not solve(system):
            break
        settled = True
        for k in range(size):
            p[k] += system[size, k]
            settled &= abs(system[size, k]) < min(_SETTLED, _PRIOR_SPREAD[k] / 100)
    return system, residuals


@kernel
def _shapes(
    p: Floats, view: tuple[float, float, float], nodes: Floats, residuals: Floats
) -> Floats:
    shapes, unit = np.ones((len(nodes), 7, 2)), view[2]
    for i in range(len(nodes)):
        u, v = nodes[i, 0], nodes[i, 1]
        left = _local_residual(residuals, u, v)
        at = _position(p, u, v)
        east, west = _position(p, u + 0.5, v), _position(p, u - 0.5, v)
        south, north = _position(p, u, v + 0.5), _position(p, u, v - 0.5)
        ahead, behind = _position(p, u + 0.5, v + 0.5), _position(p, u - 0.5, v - 0.5)
        for k in range(2):
            shapes[i, AT, k] = view[k] + unit * at[k] + left[k]
            shapes[i, DU, k] = unit * (east[k] - west[k])
            shapes[i, DV, k] = unit * (south[k] - north[k])
            uu, vv = east[k] + west[k] - 2 * at[k], south[k] + north[k] - 2 * at[k]
            shapes[i, DUU, k], shapes[i, DVV, k] = 4 * unit * uu, 4 * unit * vv
            shapes[i, DUV, k] = 2 * unit * (ahead[k] + behind[k] - 2 * at[k] - uu - vv)
    return shapes


@kernel
def _local_residual(residuals: Floats, u: float, v: float) -> tuple[float, float]:
    """The value at (u, v) of a plane through the other nodes' residuals, the nearest foremost."""
    total, uu, vv = _OFFSET_RESTRAINT, _SLOPE_RESTRAINT, _SLOPE_RESTRAINT
    su = sv = uv = x = xu = xv = y = yu = yv = 0.0
    for j in range(len(residuals)):
        du, dv = residuals[j, 2] - u, residuals[j, 3] - v
        if 0 < du * du + dv * dv < _NEIGHBOURHOOD:
            weight = residuals[j, 4] / (du * du + dv * dv) ** 2
            wu, wv, dx, dy = weight * du, weight * dv, residuals[j, 0], residuals[j, 1]
            total, su, sv = total + weight, su + wu, sv + wv
            uu, uv, vv = uu + wu * du, uv + wu * dv, vv + wv * dv
            x, xu, xv = x + weight * dx, xu + wu * dx, xv + wv * dx
            y, yu, yv = y + weight * dy, yu + wu * dy, yv + wv * dy
    a, b, c = uu * vv - uv * uv, sv * uv - su * vv, su * uv - sv * uu  # Cramer's rule
    determinant = total * a + su * b + sv * c
    return (a * x + b * xu + c * xv) / determinant, (a * y + b * yu + c * yv) / determinant


@kernel
def _leverage(p: Floats, solved: Floats, nodes: Floats) -> Floats:
    leverage, row = np.zeros(len(nodes)), np.empty(len(p))
    for i in range(len(nodes)):
        for axis in range(2):
            _jacobian(p, nodes[i, 0], nodes[i, 1], axis, row)
            leverage[i] += variance_of(solved, row) / 2
    return leverage
