"""The plane-to-image mapping that fits a set of points best."""

import numpy as np

from .arrays import Floats
from .jit import kernel
from .numerics import add_equation, solve

_STEPS = 2


@kernel
def fit_homography(source: Floats, target: Floats) -> tuple[Floats, float]:
    """The 3x3 matrix that takes `source` (n, 2) nearest to `target`, and the RMS distance left.

    The first step is the direct linear solution, and a Gauss-Newton step follows. The source's
    origin must not map to infinity. The distance is NaN if the points fix no homography.
    """
    h, system, row = np.zeros(9), np.empty((9, 8)), np.zeros(8)
    h[8], squares = 1, 0.0
    for step in range(_STEPS + 1):
        system[:], squares = 0, 0.0
        for i in range(len(source)):
            u, v = source[i, 0], source[i, 1]
            scale = 1 / (h[6] * u + h[7] * v + 1)
            for axis in range(2):
                own, other = 3 * axis, 3 - 3 * axis
                fitted = (h[own] * u + h[own + 1] * v + h[own + 2]) * scale
                squares += (target[i, axis] - fitted) ** 2
                if step < _STEPS:
                    at = fitted if step else target[i, axis]
                    row[own], row[own + 1], row[own + 2] = u * scale, v * scale, scale
                    row[other] = row[other + 1] = row[other + 2] = 0
                    row[6], row[7] = -at * u * scale, -at * v * scale
                    add_equation(system, row, target[i, axis] - fitted, 1.0)
        if step < _STEPS:
            if not solve(system):
                return h.reshape(3, 3), np.nan
            for k in range(8):
                h[k] += system[8, k]
    return h.reshape(3, 3), np.sqrt(squares / len(source))
