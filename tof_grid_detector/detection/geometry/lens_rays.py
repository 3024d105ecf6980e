"""The rays of a board's corners through a calibrated lens.

`Camera.rays` gives the same, but OpenCV takes a tenth of a detection's time over it.
"""

import numpy as np

from ..camera import Camera
from ..kernels.arrays import Floats, Table, Values
from ..kernels.jit import kernel

_COEFFICIENTS = 8  # OpenCV's further ones, for a tilted sensor, are left to it
_UNUSED = np.zeros(_COEFFICIENTS)
_MAX_STEPS = 40  # an SR4000's corners take 15; a lens that needs more is left to OpenCV too
_SETTLED = 1e-7  # of a ray's slope: far below a thousandth of a pixel


def rays_through(camera: Camera, corners: Floats) -> Floats | None:
    """The rays (n, 3), with z = 1, of raw pixels (n, 2); None where it takes `Camera.rays`."""
    if camera.model == "equidistant" or len(camera.D) > _COEFFICIENTS:
        return None
    rays, settled = _undistorted(np.concatenate([camera.K.ravel(), camera.D, _UNUSED]), corners)
    return rays if settled else None


@kernel
def _undistorted(lens: Values, corners: Table) -> tuple[Floats, bool]:
    """By fixed-point steps. `lens` is K and then D."""
    fx, cx, fy, cy, p1, p2 = lens[0], lens[2], lens[4], lens[5], lens[11], lens[12]
    k1, k2, k3, k4, k5, k6 = lens[9], lens[10], lens[13], lens[14], lens[15], lens[16]
    rays = np.zeros((len(corners), 3))
    for _ in range(_MAX_STEPS):
        settled = True
        for i in range(len(corners)):
            x, y = rays[i, 0], rays[i, 1]
            r2 = x * x + y * y
            gain = (1 + r2 * (k4 + r2 * (k5 + r2 * k6))) / (1 + r2 * (k1 + r2 * (k2 + r2 * k3)))
            new_x = gain * ((corners[i, 0] - cx) / fx - 2 * p1 * x * y - p2 * (r2 + 2 * x * x))
            new_y = gain * ((corners[i, 1] - cy) / fy - 2 * p2 * x * y - p1 * (r2 + 2 * y * y))
            settled &= (abs(new_x - x) + abs(new_y - y) < _SETTLED) & (gain > 0)
            rays[i, 0], rays[i, 1], rays[i, 2] = new_x, new_y, 1.0
        if settled:
            return rays, True
    return rays, False
