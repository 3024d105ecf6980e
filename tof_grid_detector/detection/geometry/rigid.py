"""Rotations with translations."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rigid:
    """Takes a point p to `rotation @ p + translation_m`."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation_m: Floats = field(default_factory=lambda: np.zeros(3))

    @staticmethod
    def from_vector(rotation_vector: ArrayLike, translation_m: ArrayLike = (0, 0, 0)) -> "Rigid":
        """A turn about `rotation_vector` by its length in radians, then a shift."""
        rotation = cv2.Rodrigues(np.array(rotation_vector, float))[0]
        return Rigid(rotation, np.array(translation_m, float))

    @staticmethod
    def shift(translation_m: ArrayLike) -> "Rigid":
        return Rigid(translation_m=np.array(translation_m, float))

    @staticmethod
    def facing(direction: Floats, position_m: ArrayLike) -> "Rigid":
        """A frame at `position_m`, with z along `direction` and x level."""
        z = direction / np.linalg.norm(direction)
        level = np.arctan2(z[0], z[2])
        pitched = Rigid.from_vector((-np.arcsin(z[1]), 0, 0))
        return Rigid.from_vector((0, level, 0), position_m) @ pitched

    def __matmul__(self, first: "Rigid") -> "Rigid":
        return Rigid(self.rotation @ first.rotation, self.apply(first.translation_m))

    def apply(self, points_m: ArrayLike) -> Floats:
        return np.asarray(np.asarray(points_m, float) @ self.rotation.T + self.translation_m)

    def inverse(self) -> "Rigid":
        return Rigid(self.rotation.T, -self.translation_m @ self.rotation)

    def toward(self, other: "Rigid", fraction: float) -> "Rigid":
        """The transform that lies `fraction` of the way to `other`."""
        step = other.inverse() @ self
        turn = -cv2.Rodrigues(step.rotation)[0].ravel() * fraction
        position = self.translation_m + fraction * (other.translation_m - self.translation_m)
        return Rigid((self @ Rigid.from_vector(turn)).rotation, position)
