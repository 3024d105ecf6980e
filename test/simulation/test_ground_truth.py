"""The images agree with the stated corners, pose and distances, by means that share no code."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from tof_grid_detector.detection import Board, Camera
from tof_grid_detector.simulation import (
    RangeError,
    Scene,
    Sensor,
    Target,
    capture,
    lens,
    pose_at,
    random_pose,
    sr4000,
)

BOARD = Board(6, 5, 0.05)
FISHEYE = Camera(
    [[110, 0, 80], [0, 110, 60], [0, 0, 1]],
    [-0.03, 0.01, 0, 0],
    model="equidistant",
    size=(160, 120),
)


def noiseless(camera, **changes):
    sensor = Sensor(camera, snr=math.inf, range_noise_m=0, dead_pixels=0, white_level=60000)
    return replace(sensor, **changes)


def on_board(camera, pose, pixels):
    """Where pixels meet the board's plane: in squares from the first corner, and in the camera."""
    rays = camera.rays(pixels)
    normal = pose.rotation[:, 2]
    points = rays * (normal @ pose.translation_m / (rays @ normal))[:, None]
    return ((points - pose.translation_m) @ pose.rotation)[:, :2] / BOARD.square_m, points


def counted_ink(camera, pose, pixels, offset=(0, 0), samples=24):
    """The black share of each pixel, by counting jittered point samples."""
    grid = np.mgrid[:samples, :samples].reshape(2, -1).T
    jitter = np.random.default_rng(0).random((len(pixels), len(grid), 2))
    points = pixels[:, None] + offset + (grid + jitter) / samples - 0.5
    squares, _ = on_board(camera, pose, points)
    return (np.floor(squares).sum(axis=1) % 2 == 0).reshape(len(pixels), -1).mean(axis=1)


def rendered_ink(camera, pose, **changes):
    """The black share of each pixel, with the lighting divided out by an unprinted board."""
    sensor = noiseless(camera, **changes)
    printed, blank = (
        capture(Scene(Target(BOARD, pose, margin=2, black=black)), sensor)
        for black in (0.085, 0.85)
    )
    return (1 - printed.amplitude / np.maximum(blank.amplitude, 1)) / 0.9, printed


def pixels_round(corners, reach):
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    return (np.rint(corners).astype(int)[:, None] + steps).reshape(-1, 2)


@pytest.mark.parametrize(
    ("camera", "square_px", "slant", "roll"),
    [
        (sr4000(), 12, 0, 0),
        (sr4000(), 10, 0, 45),
        (sr4000(), 3.5, 10, 200),
        (sr4000(), 13, 65, 110),
        (FISHEYE, 9, 30, 20),
        (lens(640, 480, k1=-0.2), 30, 40, 300),
    ],
)
def test_pixels_hold_the_area_that_is_black(camera, square_px, slant, roll):
    pose = random_pose(np.random.default_rng(1), BOARD, camera, square_px, slant, roll)
    ink, shot = rendered_ink(camera, pose, blur_px=0)
    pixels = pixels_round(shot.corners, 1)
    difference = ink[pixels[:, 1], pixels[:, 0]] - counted_ink(camera, pose, pixels)
    assert np.sqrt(np.mean(difference**2)) < 0.007
    # The shift that explains the difference best is the bias of the corners.
    slopes = [
        counted_ink(camera, pose, pixels, step) - counted_ink(camera, pose, pixels, -step)
        for step in np.eye(2) * 0.1
    ]
    bias_px = np.linalg.lstsq(np.transpose(slopes) / 0.2, difference, rcond=None)[0]
    assert np.abs(bias_px).max() < 0.004


@pytest.mark.parametrize("blur_px", [0, 0.5, 1.2])
@pytest.mark.parametrize("phase", np.linspace(0, 1, 7, endpoint=False))
def test_an_edge_lies_at_the_corner_at_every_subpixel_phase(blur_px, phase):
    camera = lens(200, 160, fov_deg=2)
    pose = pose_at(BOARD, camera, (99 + phase, 80 - 3 * phase), square_px=20)
    ink, shot = rendered_ink(camera, pose, blur_px=blur_px, full_range_m=50)
    x, y = shot.corners[0]
    col, row = round(x), round(y)
    # Black begins at the first corner, so the ink in a strip across an edge says where it is.
    assert col + 7.5 - ink[row + 10, col - 7 : col + 8].sum() == pytest.approx(x, abs=0.003)
    assert row + 7.5 - ink[row - 7 : row + 8, col + 10].sum() == pytest.approx(y, abs=0.003)


def test_opencv_finds_the_same_corners_and_pose():
    camera = lens(640, 480, k1=-0.3)
    pose = random_pose(np.random.default_rng(3), BOARD, camera, 40, 25)
    shot = capture(Scene(Target(BOARD, pose)), noiseless(camera, blur_px=1.2))
    start = (shot.corners + 0.7).astype(np.float32)
    stop = (cv2.TERM_CRITERIA_COUNT, 50, 0)
    found = cv2.cornerSubPix(shot.amplitude.astype(np.float32), start, (9, 9), (-1, -1), stop)
    assert np.abs(found - shot.corners).max() < 0.05
    _, turn, shift = cv2.solvePnP(BOARD.points_m, found, camera.K, camera.D)
    np.testing.assert_allclose(shift.ravel(), shot.pose.translation_m, atol=3e-4)
    np.testing.assert_allclose(cv2.Rodrigues(turn)[0], shot.pose.rotation, atol=1e-3)


@pytest.mark.parametrize("roll", [0, 80, 180, 290])
def test_the_order_is_right_handed_and_starts_at_a_black_square(roll):
    pose = pose_at(BOARD, sr4000(), (88, 72), 10, 30, 50, roll)
    ink, shot = rendered_ink(sr4000(), pose)
    grid = shot.corners.reshape(BOARD.rows, BOARD.cols, 2)
    assert np.linalg.det([grid[0, 1] - grid[0, 0], grid[1, 0] - grid[0, 0]]) > 0
    first, second = (np.rint(grid[:2, k : k + 2].mean(axis=(0, 1))).astype(int) for k in (0, 1))
    assert ink[first[1], first[0]] > 0.95
    assert ink[second[1], second[0]] < 0.05


def square_middles(shot):
    grid = shot.corners.reshape(BOARD.rows, BOARD.cols, 2)
    pixels = np.rint((grid[:-1, :-1] + grid[1:, 1:]) / 2).astype(int).reshape(-1, 2)
    squares, points = on_board(shot.camera, shot.pose, pixels)
    black = np.floor(squares).sum(axis=1) % 2 == 0
    return shot.distance_m[pixels[:, 1], pixels[:, 0]], points, black


TILTED = Scene(Target(BOARD, pose_at(BOARD, sr4000(), (100, 66), 13, 35, 20, 10)))


def test_distance_is_radial_or_z():
    radial, points, _ = square_middles(capture(TILTED, noiseless(sr4000())))
    np.testing.assert_allclose(radial, np.linalg.norm(points, axis=1), atol=5e-5)
    z, points, _ = square_middles(capture(TILTED, noiseless(sr4000(), distance_kind="z")))
    np.testing.assert_allclose(z, points[:, 2], atol=5e-5)


def test_the_planted_range_error_is_what_is_measured():
    error = RangeError(offset_m=0.02, wiggle_m=0.01, period_m=0.4, black_m=0.007)
    shot = capture(TILTED, noiseless(sr4000(), range_error=error))
    measured, points, black = square_middles(shot)
    seen = np.linalg.norm(points, axis=1) + 0.007 * black
    expected = seen + 0.02 + 0.01 * np.sin(2 * np.pi * seen / 0.4)
    np.testing.assert_allclose(measured, expected, atol=5e-5)


def test_distance_wraps_at_the_full_range():
    measured, points, _ = square_middles(capture(TILTED, noiseless(sr4000(), full_range_m=0.7)))
    np.testing.assert_allclose(measured, np.linalg.norm(points, axis=1) - 0.7, atol=5e-5)


def test_noise_has_the_stated_size_and_grows_on_black():
    sensor = Sensor(sr4000(), falloff=0, snr=50, range_noise_m=0.004, dead_pixels=0)
    scene = Scene(Target(BOARD, pose_at(BOARD, sr4000(), (87, 72), 12)))
    shots = [capture(scene, sensor, seed) for seed in range(40)]
    spread = np.std([square_middles(shot)[0] for shot in shots], axis=0)
    black = square_middles(shots[0])[2]
    assert spread[~black].mean() == pytest.approx(0.004, rel=0.15)
    assert spread[black].mean() > 3 * spread[~black].mean()
    amplitudes = np.array([shot.amplitude for shot in shots], float)
    white = amplitudes.mean(axis=0) > 0.97 * sensor.white_level
    assert amplitudes.std(axis=0)[white].mean() == pytest.approx(sensor.white_level / 50, rel=0.1)


def test_saturated_and_unlit_pixels_have_no_distance():
    shot = capture(TILTED, noiseless(sr4000(), saturation=20000))
    assert shot.amplitude.max() == 20000
    assert np.isnan(shot.distance_m[shot.amplitude == 20000]).all()
    assert np.isnan(shot.distance_m[0, 0])
    measured, _, black = square_middles(shot)
    assert np.isfinite(measured[black]).all()


def test_motion_spoils_edges_but_not_the_middles_of_squares():
    still = capture(TILTED, noiseless(sr4000()))
    along = tuple(0.3 * BOARD.square_m * TILTED.target.pose.rotation[:, 0])
    moving = capture(replace(TILTED, sweep_m=along), noiseless(sr4000()))
    np.testing.assert_allclose(square_middles(moving)[0], square_middles(still)[0], atol=2e-3)
    cols, rows = pixels_round(still.corners, 2).T
    assert np.nanmax(np.abs(moving.distance_m - still.distance_m)[rows, cols]) > 0.2
