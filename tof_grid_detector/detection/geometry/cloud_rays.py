"""The rays of an organised point cloud, which stand in for a calibration."""

import numpy as np

from ..kernels.arrays import Cloud, Floats, Table
from ..kernels.jit import inner, kernel
from ..kernels.numerics import normal_equations, solve

_CLOUD_RADIUS_PX = 4  # enough points to average noise, near enough for a quadratic to fit
_MAX_CLOUD_RADIUS_PX = 32  # the window doubles up to this, to reach across holes in the cloud


@kernel
def rays_from_cloud(points_m: Cloud, corners: Table) -> Floats:
    """Each corner's ray, with z = 1, from a quadratic fit to the valid points round it; or NaN."""
    rays = np.ones((len(corners), 3))
    for i in range(len(corners)):
        for axis in range(2):
            radius = _CLOUD_RADIUS_PX
            rays[i, axis] = np.nan
            while np.isnan(rays[i, axis]) and radius <= _MAX_CLOUD_RADIUS_PX:
                rays[i, axis] = _local_slope(points_m, corners[i, 0], corners[i, 1], radius, axis)
                radius *= 2
    return rays


@inner
def _local_slope(points_m: Floats, x: float, y: float, radius: int, axis: int) -> float:
    height, width = points_m.shape[:2]
    system, terms, n = np.empty((7, 6)), np.ones((7, (2 * radius + 2) ** 2)), 0
    for r in range(max(int(y) - radius, 0), min(int(y) + radius + 2, height)):
        for c in range(max(int(x) - radius, 0), min(int(x) + radius + 2, width)):
            if 0 < points_m[r, c, 2] < np.inf and abs(points_m[r, c, axis]) < np.inf:
                dx, dy = c - x, r - y
                terms[1, n], terms[2, n] = dx, dy
                terms[3, n], terms[4, n], terms[5, n] = dx * dx, dx * dy, dy * dy
                terms[6, n] = points_m[r, c, axis] / points_m[r, c, 2]
                n += 1
    normal_equations(terms, n, system)
    return float(system[6, 0]) if n >= radius * radius and solve(system) else np.nan
