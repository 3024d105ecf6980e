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
def all_inside(image: Floats, points: Floats, border: float) -> bool:
    inside = True
    for i in range(len(points)):
        inside &= is_inside(image, points[i, 0], points[i, 1], border)
    return inside


@kernel
def sample(image: Floats, x: float, y: float) -> float:
    """Bilinear interpolation; NaN outside the image."""
    height, width = image.shape
    if not (0 <= x <= width - 1 and 0 <= y <= height - 1):
        return np.nan
    # Unsigned, so that the compiler does not check each index for being negative.
    left, right = np.uint64(int(x)), np.uint64(min(int(x) + 1, width - 1))
    top, bottom = np.uint64(int(y)), np.uint64(min(int(y) + 1, height - 1))
    across, down = x - int(x), y - int(y)
    upper = image[top, left] + across * (image[top, right] - image[top, left])
    lower = image[bottom, left] + across * (image[bottom, right] - image[bottom, left])
    return float(upper + down * (lower - upper))


@kernel
def normal_equations(terms: Floats, count: int, system: Floats) -> None:
    """Fill `system` (n + 1, n) with the matrix's lower triangle, and then the right side.

    Each of the first `count` columns of `terms` is an equation: n coefficients, then its target.
    """
    size = system.shape[1]
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            total = terms.dtype.type(0)
            for n in range(count):
                total += terms[i, n] * terms[j, n]
            system[i, j] = total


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


@kernel
def blend(grid: Floats, r: int, c: int, u: float, v: float) -> tuple[float, float]:
    """The first two coordinates at (u, v) within the square whose first corner is grid[r, c]."""
    a, b, d, e = (1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v
    return (
        a * grid[r, c, 0]
        + b * grid[r, c + 1, 0]
        + d * grid[r + 1, c, 0]
        + e * grid[r + 1, c + 1, 0],
        a * grid[r, c, 1]
        + b * grid[r, c + 1, 1]
        + d * grid[r + 1, c, 1]
        + e * grid[r + 1, c + 1, 1],
    )


@kernel
def quantile(values: Floats, share: float) -> float:
    """The value that `share` of the others are below, leaving out NaN; NaN if there is none.

    This is Hoare's selection. NumPy's takes numba seconds to compile.
    """
    pool, count = np.empty(len(values)), 0
    for value in values:
        pool[count] = value
        count += not np.isnan(value)
    rank, low, high = min(int(share * count), count - 1), 0, count - 1
    while low < high:
        pivot, i, j = pool[rank], low, high
        while i <= j:
            while pool[i] < pivot:
                i += 1
            while pool[j] > pivot:
                j -= 1
            if i <= j:
                pool[i], pool[j] = pool[j], pool[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    return float(pool[rank]) if count else np.nan


@kernel
def median(values: Floats) -> float:
    return quantile(values, 0.5)
