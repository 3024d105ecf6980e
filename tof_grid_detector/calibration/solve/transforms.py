"""Rigid transforms as 4x4 matrices, in batches."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ...detection import Board, Camera
from ...detection.kernels.arrays import Floats
from ..views import View


def transforms(vectors: Floats) -> Floats:
    """Matrices (n, 4, 4) from rows of a rotation vector and a translation."""
    matrices = np.tile(np.eye(4), (len(vectors), 1, 1))
    matrices[:, :3, :3] = Rotation.from_rotvec(vectors[:, :3]).as_matrix()
    matrices[:, :3, 3] = vectors[:, 3:]
    return matrices


def moved(poses: Floats, points: Floats) -> Floats:
    """Points (..., n, 3) under transforms (..., 4, 4)."""
    return np.asarray(points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3])


def by_small_motion(by_point: Floats, points: Floats) -> Floats:
    """From derivatives (..., 2, 3) by points to those (..., 2, 6) by a turn and a shift of them."""
    return np.concatenate([np.cross(points[..., None, :], by_point), by_point], axis=-1)


def turn_degrees(rotations: Floats) -> Floats:
    """The angle of each rotation (..., 3, 3)."""
    cosine = (np.trace(rotations, axis1=-2, axis2=-1) - 1) / 2
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def tilt_degrees(poses: Floats) -> Floats:
    """The angle between each board's normal and the optical axis."""
    return np.asarray(np.degrees(np.arccos(np.abs(poses[:, 2, 2]).clip(0, 1))))


def board_centres(poses: Floats, board: Board) -> Floats:
    return moved(poses, board.points_m.mean(axis=0, keepdims=True))[..., 0, :]


def board_pose(view: View, board: Board, camera: Camera) -> Floats:
    """A first pose of the board in the camera's frame, for the bundle adjustment to refine."""
    rays = np.ascontiguousarray(camera.rays(view.corners[view.measured])[:, None, :2])
    points = board.points_m[view.measured]
    solved, rotation, translation = cv2.solvePnP(
        points, rays, np.eye(3), np.zeros(5), flags=cv2.SOLVEPNP_IPPE
    )
    vector: Floats = np.append(rotation, translation) if solved else np.full(6, np.nan)
    if not np.isfinite(vector).all():
        vector = np.array([0, 0, 0, 0, 0, board.square_m * board.cols * 3])
    return np.asarray(transforms(vector[None])[0])
