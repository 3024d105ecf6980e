"""Coordinates centred on the board and aligned with it (section 2.3).

The rows of `axes` are the origin, the x axis and the y axis, in the image. The paper's axes are
orthonormal; here they may be any two vectors that are not parallel.
"""

import numpy as np

from ..kernels.arrays import Floats, Table
from ..kernels.jit import inner, kernel


@inner
def to_local(axes: Floats, x: float, y: float, swapped: bool) -> tuple[float, float]:
    """An image point in local coordinates; with x and y swapped for the μ pencil."""
    dx, dy = x - axes[0, 0], y - axes[0, 1]
    area = axes[1, 0] * axes[2, 1] - axes[1, 1] * axes[2, 0]
    x, y = (dx * axes[2, 1] - dy * axes[2, 0]) / area, (dy * axes[1, 0] - dx * axes[1, 1]) / area
    return (y, x) if swapped else (x, y)


@kernel
def intersect(axes: Table, lambdas: Table, mus: Table) -> Floats:
    """The image points (len(mus), len(lambdas), 2) where lines x = a + b y meet y = a + b x."""
    vertices = np.empty((len(mus), len(lambdas), 2))
    for row in range(len(mus)):
        for column in range(len(lambdas)):
            x = lambdas[column, 0] + lambdas[column, 1] * mus[row, 0]
            x /= 1 - lambdas[column, 1] * mus[row, 1]
            y = mus[row, 0] + mus[row, 1] * x
            for k in range(2):
                vertices[row, column, k] = axes[0, k] + x * axes[1, k] + y * axes[2, k]
    return vertices


def dark_centroid(points: Floats, amplitudes: Floats) -> Floats:
    """The centroid weighted by 1 - B, with B the amplitude scaled to [0, 1]."""
    darkness = amplitudes.max() - amplitudes
    return np.asarray(np.average(points, axis=0, weights=darkness if darkness.any() else None))
