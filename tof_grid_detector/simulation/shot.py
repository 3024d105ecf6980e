"""One simulated frame with its ground truth."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..detection import Board, Camera
from ..detection.board import turned_to_match
from ..detection.geometry.rigid import Rigid
from ..detection.kernels.arrays import Array, Floats
from .holding import clearance_px, faces_camera
from .imaging import colour_image, thermal_image, tof_images
from .scene import CHEQUER, INVERTED_CHEQUER, Scene
from .sensor import Sensor

RIGHT_WITHIN_PX = 1.0  # far above corner noise, and far below a slip by one square


@dataclass(frozen=True, eq=False, kw_only=True)
class Shot:
    """`corners` are exact and in the detector's order, or None if no board may be reported."""

    amplitude: Array
    distance_m: Floats | None = None
    bgr: Array | None = None
    board: Board
    camera: Camera
    corners: Floats | None = None
    pose: Rigid | None = None

    def errors_px(self, corners: Floats) -> Floats:
        """Each corner's distance from the truth, in the best order that symmetry allows."""
        if self.corners is None:
            raise ValueError("this shot has no whole board to compare corners with")
        truth = self.corners
        if self.board.symmetric:
            truth = turned_to_match(self.board, truth, corners)
        return np.asarray(np.linalg.norm(truth - corners, axis=1))

    def verdict(self, corners: Floats | None) -> str:
        """Whether a report is "right" or "wrong", or the lack of one "missed" or "rejected"."""
        if corners is None:
            return "rejected" if self.corners is None else "missed"
        if self.corners is None or corners.shape != self.corners.shape:
            return "wrong"
        return "right" if self.errors_px(corners).max() <= RIGHT_WITHIN_PX else "wrong"


def capture(scene: Scene, sensor: Sensor, seed: int | np.random.Generator = 0) -> Shot:
    """Take one frame. The seed decides only the noise."""
    rng = np.random.default_rng(seed)
    distance_m = bgr = None
    if sensor.kind == "tof":
        amplitude, distance_m, index = tof_images(scene, sensor, rng)
    elif sensor.kind == "thermal":
        amplitude, index = thermal_image(scene, sensor, rng)
    else:
        bgr, index = colour_image(scene, sensor, rng)
        amplitude = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    target = scene.target
    pose = sensor.mount.inverse() @ target.pose
    printed = target.pattern in (CHEQUER, INVERTED_CHEQUER)
    return Shot(
        amplitude=amplitude,
        distance_m=distance_m,
        bgr=bgr,
        board=target.board,
        camera=sensor.camera,
        corners=_corners_if_seen(target.board, pose, sensor.camera, index) if printed else None,
        pose=pose,
    )


def _corners_if_seen(board: Board, pose: Rigid, camera: Camera, index: Array) -> Floats | None:
    points = pose.apply(board.points_m)
    if not faces_camera(pose) or clearance_px(camera, points) <= 0:
        return None
    corners = camera.project(points)
    cols, rows = np.rint(corners).astype(int).T
    # The board is surface 0: any other index at a corner is something in front of it.
    return None if (index[rows, cols] > 0).any() else corners
