"""The plane-to-image mapping that fits a set of points best."""

import numpy as np

from .arrays import Floats
from .jit import kernel
from .numerics import normal_equations, solve

_STEPS = 2


@kernel
def fit_homography(source: Floats, target: Floats) -> tuple[Floats, float]:
    """The 3x3 matrix that takes `source` (n, 2) nearest to `target`, and the RMS distance left.

    The first step is the direct linear solution, and a Gauss-Newton step follows. The source's
    origin must not map to infinity. The distance is NaN if the points fix no homography.
    """
    h, system, terms = np.zeros(9), np.empty((9, 8)), np.zeros((9, 2 * len(source)))
    h[8], squares = 1, 0.0
    for step in range(_STEPS + 1):
        squares = 0.0
        for i in range(len(source)):
            u, v = source[i, 0], source[i, 1]
            scale = 1 / (h[6] * u + h[7] * v + 1)
            for axis in range(2):
                k, n = 3 * axis, 2 * i + axis
                fitted = (h[k] * u + h[k + 1] * v + h[k + 2]) * scale
                at = fitted if step else target[i, axis]
                terms[k, n], terms[k + 1, n], terms[k + 2, n] = u * scale, v * scale, scale
                terms[6, n], terms[7, n] = -at * u * scale, -at * v * scale
                terms[8, n] = target[i, axis] - fitted
                squares += terms[8, n] ** 2
        if step < _STEPS:
            normal_equations(terms, 2 * len(source), system)
            if not solve(system):
                return h.reshape(3, 3), np.nan
            for k in range(8):
                h[k] += system[8, k]
    return h.reshape(3, 3), np.sqrt(squares / len(source))
