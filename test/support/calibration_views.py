"""Views for the calibration tests: exact projections plus noise, with no detector involved."""

from dataclasses import replace

import numpy as np

from tof_grid_detector.calibration.calibrate import calibrate
from tof_grid_detector.calibration.varied_subset import VariedSubset
from tof_grid_detector.calibration.views import View, view_of
from tof_grid_detector.detection import Board, Detection, Status
from tof_grid_detector.detection.board import corner_orders
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.simulation import Rigid, Scene, Target, capture

BOARD = Board(7, 5, 0.06)


def sees(camera, pose, board=BOARD):
    points = pose.apply(board.points_m)
    centre = points.mean(axis=0)
    if points[:, 2].min() < 0.05 or centre @ pose.rotation[:, 2] < 0.5 * np.linalg.norm(centre):
        return False
    pixels = camera.project(points)
    if (pixels < 2).any() or (pixels > np.array(camera.size) - 3).any():
        return False
    return np.allclose(camera.rays(pixels), points / points[:, 2:], atol=1e-3)


def poses(camera, count, seed=0, board=BOARD, tilt_deg=(10, 45), share=(0.3, 0.6)):
    """Boards all over the image, `share` of its width across, tilted from the optical axis."""
    rng = np.random.default_rng(seed)
    found = []
    while len(found) < count:
        ray = camera.rays(rng.uniform(0.15, 0.85, 2) * camera.size)[0]
        span_m = board.square_m * (board.cols - 1)
        distance = camera.K[0, 0] * span_m / (rng.uniform(*share) * camera.size[0])
        towards, roll = rng.uniform(0, 2 * np.pi, 2)
        tilt = np.radians(rng.uniform(*tilt_deg)) * np.array([np.cos(towards), np.sin(towards), 0])
        pose = (
            Rigid.from_vector(tilt, distance * ray / np.linalg.norm(ray))
            @ Rigid.from_vector((0, 0, roll), (0, 0, 0))
            @ Rigid.from_vector((0, 0, 0), -board.points_m.mean(axis=0))
        )
        if sees(camera, pose, board):
            found.append(pose)
    return found


def view(camera, pose, rng, board=BOARD, noise_px=0.02, **fields):
    """As the detector would give it: a symmetric board comes in any of its orders."""
    corners = camera.project(pose.apply(board.points_m))
    corners += rng.normal(0, noise_px, corners.shape)
    if board.symmetric:
        orders = corner_orders(board)
        corners = corners[orders[rng.integers(len(orders))]]
    fields = {"name": "view", "measured": np.ones(len(corners), bool), **fields}
    return View(size=camera.size, corners=corners, order_ambiguous=board.symmetric, **fields)


def views(camera, count=25, seed=0, noise_px=0.02, **spread):
    rng = np.random.default_rng(seed)
    return [
        view(camera, pose, rng, noise_px=noise_px, name=f"{number:04d}")
        for number, pose in enumerate(poses(camera, count, seed, **spread))
    ]


def shaken(view, px, seed=0):
    noise = np.random.default_rng(seed).normal(0, px, view.corners.shape)
    return replace(view, corners=view.corners + noise)


def rendered(sensor, pose, seed):
    """A frame of the board alone, and its exact corners as a detection."""
    shot = capture(Scene(Target(BOARD, pose)), sensor, seed)
    frame = Frame(
        amplitude=shot.amplitude,
        distance_m=shot.distance_m,
        distance_kind=sensor.distance_kind,
        name=f"{seed:04d}",
    )
    measured = np.ones(len(shot.corners), bool)
    return frame, Detection(status=Status.FOUND, corners=shot.corners, measured=measured)


def rendered_views(sensor, count=40, seed=0):
    return [
        shaken(view_of(*rendered(sensor, pose, number), BOARD, None), 0.02, number)
        for number, pose in enumerate(poses(sensor.camera, count, seed))
    ]


def rig_moments(sensors, board_poses, board=BOARD, seed=0, noise_px=0.02):
    """What each camera sees of each pose, which is given in the first camera's frame."""
    rng = np.random.default_rng(seed)
    return [
        {
            index: view(sensor.camera, seen, rng, board, noise_px, name=f"{number:04d}")
            for index, sensor in enumerate(sensors)
            if sees(sensor.camera, seen := sensor.mount.inverse() @ pose, board)
        }
        for number, pose in enumerate(board_poses)
    ]


def rig_poses(sensors, each=12, board=BOARD, seed=0):
    return [
        sensor.mount @ pose
        for index, sensor in enumerate(sensors)
        for pose in poses(sensor.camera, each, seed + 100 * index, board)
    ]


def calibrated(moments, names=("camera",), board=BOARD, exclude=()):
    selection = VariedSubset(board, names, exclude)
    for moment in moments:
        selection.add(moment if isinstance(moment, dict) else {0: moment})
    return calibrate(selection)


def mount_error(rotation, translation_m, truth):
    """Degrees and millimetres from a true mount."""
    cosine = (np.trace(rotation.T @ truth.rotation) - 1) / 2
    degrees = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return degrees, 1e3 * np.linalg.norm(translation_m - truth.translation_m)
