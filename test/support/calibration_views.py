"""Views for the calibration tests: exact projections plus noise, with no detector involved."""

from dataclasses import replace

import numpy as np

from tof_grid_detector.calibration.calibrate import calibrate
from tof_grid_detector.calibration.varied_subset import VariedSubset
from tof_grid_detector.calibration.views import View, view_of
from tof_grid_detector.detection import Board, Detection, PartialGrid, Status
from tof_grid_detector.detection.board import corner_orders
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.simulation import Rigid, Scene, Target, capture, pose_at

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


def bent(board=BOARD, bows_m=(0.0015, -0.0007), twist_m=0.001, stretch=0.003):
    """The corners of a real print, with the measures that a calibration reports."""
    middle = board.points_m.mean(axis=0)
    x, y = (board.points_m[:, :2] / middle[:2] - 1).T
    z = -bows_m[0] * x**2 - bows_m[1] * y**2 + twist_m / 4 * x * y
    points = middle + (board.points_m - middle) * (1 + stretch) ** np.array([0.5, -0.5, 0])
    return points + np.outer(z - z.mean(), (0, 0, 1))


def view(camera, pose, rng, board=BOARD, noise_px=0.02, points_m=None, **fields):
    """As the detector would give it: a symmetric board comes in any of its orders."""
    corners = camera.project(pose.apply(board.points_m if points_m is None else points_m))
    corners += rng.normal(0, noise_px, corners.shape)
    if board.symmetric:
        orders = corner_orders(board)
        corners = corners[orders[rng.integers(len(orders))]]
    fields = {"name": "view", "measured": np.ones(len(corners), bool), **fields}
    return View(size=camera.size, corners=corners, order_ambiguous=board.symmetric, **fields)


def views(camera, count=25, seed=0, noise_px=0.02, points_m=None, **spread):
    rng = np.random.default_rng(seed)
    return [
        view(camera, pose, rng, BOARD, noise_px, points_m, name=f"{number:04d}")
        for number, pose in enumerate(poses(camera, count, seed, **spread))
    ]


def cropped_view(camera, pose, rng, board=BOARD, noise_px=0.02, points_m=None):
    """The corners that lie in the image, numbered from anywhere; None if they are all or few."""
    points = pose.apply(board.points_m if points_m is None else points_m)
    pixels = camera.project(points)
    inside = ((pixels > 3) & (pixels < np.subtract(camera.size, 4))).all(axis=1)
    inside &= np.abs(camera.rays(pixels) - points / points[:, 2:]).max(axis=1) < 1e-3
    if not 14 <= inside.sum() < len(inside):
        return None
    nodes = np.rint(board.points_m[inside, :2] / board.square_m).astype(int)
    nodes = nodes @ np.linalg.matrix_power([[0, 1], [-1, 0]], rng.integers(4)) + rng.integers(-5, 5)
    part = PartialGrid(rng.normal(pixels[inside], noise_px), nodes)
    frame = Frame(amplitude=np.ones(camera.size[::-1], np.uint8), name=f"part{rng.integers(10**6)}")
    return view_of(frame, Detection(status=Status.CROPPED, partial=part), board, None)


def cropped_views(camera, count, seed=0, **made):
    """Boards that run off the image's edges and corners."""
    rng, found = np.random.default_rng(seed), []
    while len(found) < count:
        centre = rng.choice([0.13, 0.87], 2) * camera.size
        size = rng.uniform(0.06, 0.08) * camera.size[0]
        pose = pose_at(BOARD, camera, centre, size, rng.uniform(5, 35), *rng.uniform(0, 360, 2))
        found += filter(None, [cropped_view(camera, pose, rng, **made)])
    return found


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
