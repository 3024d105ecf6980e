"""The board's pose, from the rays of its corners alone."""

import cv2
import numpy as np

from .arrays import Floats, Mask
from .board import Board
from .camera import Camera
from .jit import kernel
from .numerics import add_equation, solve
from .result import Pose

_IDENTITY = np.eye(3)
_CLOUD_RADIUS_PX = 4
_MAX_CLOUD_RADIUS_PX = 32


def solve_pose(
    board: Board, corners: Floats, rays: Floats, measured: Mask, camera: Camera | None
) -> Pose | None:
    """The pose that best explains the measured corners (n, 2), which look along `rays` (n, 3)."""
    points, pixels = board.points_m[measured], corners[measured]
    ideal = np.ascontiguousarray(rays[measured, :2])
    solved, turn, shift = cv2.solvePnP(points, ideal, _IDENTITY, None, flags=cv2.SOLVEPNP_IPPE)
    if not (solved and np.isfinite(turn).all() and np.isfinite(shift).all()):
        # IPPE breaks down on some exactly head-on views.
        solved, turn, shift = cv2.solvePnP(points, ideal, _IDENTITY, None)
    if not solved:
        return None
    turn, shift = cv2.solvePnPRefineLM(points, ideal, _IDENTITY, None, turn, shift)
    rotation, translation = cv2.Rodrigues(turn)[0], shift.ravel()
    placed = points @ rotation.T + translation
    if camera is not None:
        residuals = camera.project(placed) - pixels
    else:
        focal_px = np.sqrt(pixels.var(axis=0).sum() / ideal.var(axis=0).sum())
        residuals = (placed[:, :2] / placed[:, 2:] - ideal) * focal_px
    error = float(np.sqrt(np.square(residuals).sum() / len(points)))
    return Pose(rotation, translation, error) if np.isfinite(error) else None


@kernel
def rays_from_cloud(points_m: Floats, corners: Floats) -> Floats:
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


@kernel
def _local_slope(points_m: Floats, x: float, y: float, radius: int, axis: int) -> float:
    height, width = points_m.shape[:2]
    system, row = np.zeros((7, 6)), np.ones(6)
    for r in range(max(int(y) - radius, 0), min(int(y) + radius + 2, height)):
        for c in range(max(int(x) - radius, 0), min(int(x) + radius + 2, width)):
            if 0 < points_m[r, c, 2] < np.inf and abs(points_m[r, c, axis]) < np.inf:
                dx, dy = c - x, r - y
                row[1], row[2], row[3], row[4], row[5] = dx, dy, dx * dx, dx * dy, dy * dy
                add_equation(system, row, points_m[r, c, axis] / points_m[r, c, 2], 1.0)
    enough = system[0, 0] >= radius * radius
    return float(system[6, 0]) if enough and solve(system) else np.nan
