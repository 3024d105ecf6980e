"""Cameras to simulate, and the rays of their pixels."""

import math
from functools import lru_cache

import numpy as np

from ..detection import Camera
from ..detection.kernels.arrays import Floats


def sr4000() -> Camera:
    """A Mesa SR4000 with its standard lens: 176x144 and strong barrel distortion."""
    matrix = np.array([[252.0, 0, 86.9], [0, 252.4, 72.3], [0, 0, 1]])
    return Camera(matrix, [-0.82, 0.6, 0.0012, -0.0008, 0], size=(176, 144))


def lens(width: int, height: int, fov_deg: float = 44, k1: float = 0, k2: float = 0) -> Camera:
    """A camera of any size, whose width would span `fov_deg` without distortion."""
    focal = width / 2 / math.tan(math.radians(fov_deg) / 2)
    matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
    return Camera(matrix, [k1, k2, 0, 0, 0], size=(width, height))


def image_size(camera: Camera) -> tuple[int, int]:
    if camera.size is None:
        raise ValueError("a simulated camera needs an image size: Camera(K, D, size=(w, h))")
    return camera.size


@lru_cache(maxsize=12)
def ray_table(camera: Camera, samples: int = 1, border: int = 0) -> Floats:
    """The rays (x, y, 1) at `samples` even steps across each pixel, and `border` steps beyond."""
    x, y = np.meshgrid(
        *(
            (np.arange(-border, side * samples + border) + 0.5) / samples - 0.5
            for side in image_size(camera)
        )
    )
    rays = camera.rays(np.stack([x, y], axis=-1)).reshape(*x.shape, 3)
    rays.flags.writeable = False
    return rays
