"""A calibrated camera: pixels to rays and back."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from .kernels.arrays import Floats

_COEFFICIENT_COUNTS = {
    "plumb_bob": (4, 5),
    "rational_polynomial": (8, 12, 14),
    "equidistant": (4,),
}
# OpenCV's default five steps leave pixels of error at an SR4000's distortion.
_UNTIL_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 200, 1e-4)


@dataclass(frozen=True, eq=False, init=False)
class Camera:
    """Intrinsics `K` (3x3) and distortion `D`, in OpenCV's order.

    `model` is ROS's name for the distortion model; by default the length of `D` decides between
    plumb_bob and rational_polynomial. With a `size` (width, height), other images are refused.
    """

    K: Floats
    D: Floats
    model: str
    size: tuple[int, int] | None

    def __init__(
        self,
        K: ArrayLike,
        D: ArrayLike | None = None,
        *,
        model: str | None = None,
        size: tuple[int, int] | None = None,
    ) -> None:
        matrix = _checked_matrix(K)
        coefficients: Floats = np.array([] if D is None else D, float).ravel()
        model = model or ("rational_polynomial" if coefficients.size > 5 else "plumb_bob")
        coefficients = _checked_coefficients(coefficients, model)
        matrix.flags.writeable = coefficients.flags.writeable = False
        object.__setattr__(self, "K", matrix)
        object.__setattr__(self, "D", coefficients)
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "size", None if size is None else (int(size[0]), int(size[1])))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return (*self.K.ravel().tolist(), *self.D.tolist(), self.model, self.size)

    def project(self, points_m: ArrayLike) -> Floats:
        """The raw pixels (n, 2) of points (n, 3) in the optical frame."""
        points = np.array(points_m, float).reshape(-1, 1, 3)
        if not len(points):
            return np.empty((0, 2))
        still = np.zeros(3)
        if self.model == "equidistant":
            pixels = cv2.fisheye.projectPoints(points, still, still, self.K, self.D)[0]
        else:
            pixels = cv2.projectPoints(points, still, still, self.K, self.D)[0]
        return np.asarray(pixels, float).reshape(-1, 2)

    def rays(self, pixels: ArrayLike) -> Floats:
        """The directions (n, 3), scaled to z = 1, that raw pixels (n, 2) look along."""
        points = np.array(pixels, float).reshape(-1, 1, 2)
        rays = np.ones((len(points), 3))
        if len(points):
            rays[:, :2] = self._undistort(points).reshape(-1, 2)
        return rays

    def _undistort(self, points: Floats) -> Floats:
        if self.model == "equidistant":
            return np.asarray(cv2.fisheye.undistortPoints(points, self.K, self.D), float)
        # OpenCV 5 merged undistortPointsIter into undistortPoints.
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        ideal = undistort(points, self.K, self.D, R=None, P=None, criteria=_UNTIL_CONVERGED)
        return np.asarray(ideal, float)


def _checked_matrix(K: ArrayLike) -> Floats:
    matrix = np.array(K, float)
    if matrix.size != 9 or not np.isfinite(matrix).all():
        raise ValueError(f"the camera matrix must be 3x3 finite numbers, not {matrix.tolist()}")
    matrix = matrix.reshape(3, 3)
    if matrix[0, 0] <= 0 or matrix[1, 1] <= 0 or matrix[2].tolist() != [0, 0, 1]:
        raise ValueError(
            "the camera matrix must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]] with fx and fy above "
            f"0, not {matrix.tolist()}; leave the camera out if it is not calibrated"
        )
    return matrix


def _checked_coefficients(coefficients: Floats, model: str) -> Floats:
    if model not in _COEFFICIENT_COUNTS:
        raise ValueError(
            f"unknown distortion model {model!r}; use one of {', '.join(_COEFFICIENT_COUNTS)}"
        )
    counts = _COEFFICIENT_COUNTS[model]
    if coefficients.size not in (0, *counts) or not np.isfinite(coefficients).all():
        raise ValueError(
            f"the {model} model takes {' or '.join(map(str, counts))} finite distortion "
            f"coefficients, not {coefficients.tolist()}"
        )
    least = 5 if model == "plumb_bob" else counts[0]
    return np.pad(coefficients, (0, max(0, least - coefficients.size)))
