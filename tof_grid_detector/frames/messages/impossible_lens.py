"""Intrinsics that no camera can have, as drivers and files give them by mistake.

Only the impossible is refused. A crop may have its principal point anywhere, a fisheye sees more
than half of the sphere, and an honest fit often folds back in the image's corners.
"""

from functools import lru_cache

import numpy as np

from ...detection import Camera
from ...detection.checks import MAX_SIDE_PX

_MAX_SIDE_PER_FOCAL = 16  # a pinhole of 166 degrees; a fisheye of 280 degrees has 5
_MAX_FOCAL_PX = 1e6  # a lens of 3 m on pixels of 3 micrometres
_MAX_ASPECT = 10  # of a pixel; binning along one axis gives up to 8
_MAX_SKEW = 0.05  # of the focal length, so 3 degrees; fits that allow for skew find a tenth of it
_MAX_PROBE_SLOPE = 0.3  # 17 degrees off the axis, where even a fisheye is much like a pinhole
_DIRECTIONS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
_PROBES = np.linspace(0.5, 2, 7)  # a true lens does not halve or double a radius so near its axis


@lru_cache(maxsize=8)  # a driver sends the same CameraInfo with every frame
def why_impossible(camera: Camera) -> str | None:
    """For a calibration of a whole sensor, without the window that CameraInfo may state."""
    (fx, skew, cx), (shear, fy, cy), _ = camera.K.tolist()
    centre, focal = f"({cx:.4g}, {cy:.4g})", f"({fx:.4g}, {fy:.4g})"
    if max(abs(cx), abs(cy)) <= 1:
        return (
            f"its principal point {centre} is the image's very corner, so it is unset or in "
            "fractions of the image, not in pixels"
        )
    width, height = camera.size or (2 * abs(cx), 2 * abs(cy))
    if max(-cx, -cy, cx - width, cy - height) > MAX_SIDE_PX:
        return f"its principal point {centre} is further from the image than a sensor reaches"
    if max(width / fx, height / fy) > _MAX_SIDE_PER_FOCAL:
        return f"its focal length {focal} is too short to be in pixels; it may be in millimetres"
    if max(fx, fy) > _MAX_FOCAL_PX:
        return f"its focal length {focal} is too long to be in pixels"
    if max(fx / fy, fy / fx) > _MAX_ASPECT:
        return f"its two focal lengths {focal} are too unlike for one lens"
    if max(abs(skew) / fx, abs(shear) / fy) > _MAX_SKEW:
        return f"its matrix has {max(skew, shear, key=abs):.4g} where a camera's has 0"
    halfway_to_the_edge = max(width / fx, height / fy) / 4
    if not _reaches(camera, min(halfway_to_the_edge, _MAX_PROBE_SLOPE)):
        coefficients = ", ".join(f"{value:.4g}" for value in camera.D)
        return f"its distortion ({coefficients}) folds or tears even the middle of the image"
    return None


def _reaches(camera: Camera, slope: float) -> bool:
    """Whether, in each direction, some ray lands where a pinhole puts a ray of this slope."""
    rays = np.ones((len(_PROBES), len(_DIRECTIONS), 3))
    rays[..., :2] = slope * _PROBES[:, None, None] * _DIRECTIONS
    pixels = camera.project(rays).reshape(len(_PROBES), -1, 2)
    with np.errstate(all="ignore"):
        landed = ((pixels - camera.K[:2, 2]) / camera.K.diagonal()[:2] * _DIRECTIONS).sum(axis=2)
        return bool(((landed[0] > 0) & (landed[0] < slope) & (landed.max(axis=0) > slope)).all())
