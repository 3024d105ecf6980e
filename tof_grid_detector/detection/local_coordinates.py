"""Coordinates centred on the board and aligned with it (section 2.3)."""

import numpy as np

from .arrays import Floats


class LocalCoordinates:
    """The image point of local (x, y) is `origin + x * x_axis + y * y_axis`.

    The paper's axes are orthonormal. Here they may be any two vectors that are not parallel.
    """

    def __init__(self, origin: Floats, x_axis: Floats, y_axis: Floats) -> None:
        (a, b), (c, d) = x_axis.tolist(), y_axis.tolist()
        self._origin = origin
        self._axes = np.array([[a, b], [c, d]])
        self._inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)

    def from_image(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._inverse

    def to_image(self, points: Floats) -> Floats:
        return points @ self._axes + self._origin


def dark_centroid(points: Floats, amplitudes: Floats) -> Floats:
    """The centroid weighted by 1 - B, with B the amplitude scaled to [0, 1]."""
    darkness = amplitudes.max() - amplitudes
    return np.average(points, axis=0, weights=darkness if darkness.any() else None)
