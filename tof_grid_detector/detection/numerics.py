"""Small kernels that several stages share."""

import numpy as np

from .arrays import Floats
from .jit import kernel


@kernel
def is_inside(image: Floats, x: float, y: float, border: float) -> bool:
    """Whether (x, y) lies at least `border` within the outermost pixel centres; NaN does not."""
    height, width = image.shape
    return bool(border <= x <= width - 1 - border and border <= y <= height - 1 - border)


@kernel
def sample(image: Floats, x: float, y: float) -> float:
    """Bilinear interpolation; NaN outside the image."""
    height, width = image.shape
    if not (0 <= x <= width - 1 and 0 <= y <= height - 1):
        return np.nan
    left, top = int(x), int(y)
    right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
    across, down = x - left, y - top
    upper = image[top, left] + across * (image[top, right] - image[top, left])
    lower = image[bottom, left] + across * (image[bottom, right] - image[bottom, left])
    return float(upper + down * (lower - upper))


@kernel
def add_equation(system: Floats, row: Floats, target: float, weight: float) -> None:
    """Add `row @ x = target` to normal equations held as (n + 1, n): matrix, then right side."""
    size = len(row)
    for i in range(size):
        weighted = weight * row[i]
        for j in range(i + 1):
            system[i, j] += weighted * row[j]
        system[size, i] += weighted * target


@kernel
def solve(system: Floats) -> bool:
    """Solve such equations in place, or return False if they are singular.

    The last row becomes the solution, and the lower triangle the matrix's Cholesky factor.
    """
    size = system.shape[1]
    for j in range(size):
        for i in range(j, size + 1):
            total = system[i, j]
            for k in range(j):
                total -= system[i, k] * system[j, k]
            if i > j:
                system[i, j] = total / system[j, j]
            elif 0 < total < np.inf:
                system[j, j] = np.sqrt(total)
            else:
                return False
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            system[size, j] -= system[k, j] * system[size, k]
        system[size, j] /= system[j, j]
    return True


@kernel
def variance_of(solved: Floats, row: Floats) -> float:
    """The variance of `row @ x` under solved equations of unit variance. Overwrites `row`."""
    total = 0.0
    for i in range(len(row)):
        for k in range(i):
            row[i] -= solved[i, k] * row[k]
        row[i] /= solved[i, i]
        total += row[i] ** 2
    return total


def median(values: Floats) -> float:
    """The upper median, at a tenth of np.median's overhead on a board's worth of values."""
    return float(np.sort(values, axis=None)[values.size // 2]) if values.size else np.nan
