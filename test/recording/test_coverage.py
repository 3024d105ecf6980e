"""Coverage of the image, of distance and of tilt, and the advice that follows from it."""

import math
from functools import cache

import numpy as np
import pytest
from calibration_views import calibrated, view
from recorded_boards import BOARD, CAMERA, found, held, random_poses

from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.recording.appearance import Appearance
from tof_grid_detector.recording.coverage import ENOUGH_BOARDS, Coverage
from tof_grid_detector.recording.forecast import Forecast
from tof_grid_detector.simulation import Rigid

RAYS = CAMERA.rays(np.indices((176, 144)).T.reshape(-1, 2)).reshape(144, 176, 3)
KNOWLEDGE = ["pose", "radial", "z", "amplitude"]


def view_of(pose, knowledge="pose", noise_px=0.0, seed=0):
    normal = pose.rotation[:, 2]
    depth = normal @ pose.translation_m / (RAYS @ normal)
    distance = {"z": depth, "radial": depth * np.linalg.norm(RAYS, axis=2)}.get(knowledge)
    frame = Frame(amplitude=depth, distance_m=distance, distance_kind=knowledge)
    detection = found(pose, BOARD, knowledge == "pose", noise_px, seed)
    return Appearance.of(frame, detection, BOARD)


def turned_away(side, degrees=35, **place):
    """A board whose edge on this side of the image is the far one."""
    axis = {"right": (0, -1, 0), "left": (0, 1, 0), "bottom": (1, 0, 0), "top": (-1, 0, 0)}[side]
    flat = held(**place)
    centre = flat.apply(BOARD.points_m).mean(axis=0)
    turn = Rigid.from_vector(np.multiply(axis, math.radians(degrees)), centre)
    return turn @ Rigid.shift(-centre) @ flat


def covering(poses, knowledge="pose", noise_px=0.0):
    coverage = Coverage(BOARD)
    for seed, pose in enumerate(poses):
        coverage.add(view_of(pose, knowledge, noise_px, seed))
    return coverage


SIDES = {"right": (1, 0), "bottom": (0, 1), "left": (-1, 0), "top": (0, -1)}
TILTS = [turned_away(side) for side in SIDES]
CLOSE_AND_TILTED = [turned_away(side, 45, square_px=14) for side in SIDES]
DISTANCES = [held(square_px=size) for size in (5, 9, 16)]
PLACES = {(x, y): held(x, y, 9) for x in (38, 88, 138) for y in (29, 72, 115)}


@pytest.mark.parametrize("knowledge", KNOWLEDGE)
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("roll_deg", [0, 70, 180])
def test_tilt_is_measured_with_or_without_intrinsics(knowledge, side, roll_deg):
    tilt = view_of(turned_away(side, roll_deg=roll_deg), knowledge).tilt
    assert tilt == pytest.approx(np.multiply(SIDES[side], math.sin(math.radians(35))), abs=0.04)


@pytest.mark.parametrize("knowledge", ["pose", "radial", "z"])
def test_head_on_boards_in_the_distorted_corners_do_not_pass_for_tilted(knowledge):
    progress = covering([*PLACES.values(), *DISTANCES], knowledge).progress()
    assert (progress.image, progress.distance, progress.tilt) == (1, 1, 0)
    assert progress.advice.startswith("Tilt the board more")


def test_holes_in_the_distance_image_fall_back_on_the_shape():
    frame = Frame(amplitude=RAYS[..., 0], distance_m=np.full((144, 176), np.nan))
    view = Appearance.of(frame, found(turned_away("left"), calibrated=False), BOARD)
    assert view.tilt[0] == pytest.approx(-math.sin(math.radians(35)), abs=0.04)


@pytest.mark.parametrize("side", SIDES)
def test_the_missing_tilt_is_named(side):
    tilts = [turned_away(other) for other in SIDES if other != side]
    assert f"its {side} edge" in covering([*PLACES.values(), *DISTANCES, *tilts]).progress().advice


def test_the_empty_region_is_named():
    poses = [held(x, y, 6) for x, y in PLACES if (x, y) != (38, 115)]
    poses += [held(x, 20, 6) for x in (30, 88, 146)] + [held(x, 124, 6) for x in (88, 146)]
    coverage = covering([*poses, held(110, 55, 13), held(100, 60, 9), *TILTS])
    assert "lower left of the image is empty" in coverage.progress().advice
    assert not coverage.progress().cells[4:, :3].any()


@pytest.mark.parametrize(("sizes", "words"), [((5, 9), "Come closer"), ((9, 16), "Step back")])
def test_the_missing_distance_is_named(sizes, words):
    poses = [*PLACES.values(), *TILTS, *(held(square_px=size) for size in sizes)]
    assert words in covering(poses).progress().advice


def test_a_full_set_is_complete_until_a_view_is_removed():
    coverage = covering([*PLACES.values(), *DISTANCES, *TILTS[1:], *CLOSE_AND_TILTED[1:]])
    last = view_of(CLOSE_AND_TILTED[0])
    coverage.add(last)
    assert coverage.count >= ENOUGH_BOARDS
    assert coverage.progress().complete
    coverage.remove(last)
    assert (coverage.progress().complete, coverage.progress().tilt) == (False, 0.75)


@pytest.mark.parametrize("knowledge", ["pose", "radial", "amplitude"])
def test_full_bars_are_not_enough_while_the_focal_length_is_loose(knowledge):
    far_tilts = [turned_away(side, 28, square_px=5) for side in SIDES]
    poses = [*PLACES.values(), *DISTANCES, *far_tilts]
    weak = covering(poses, knowledge, noise_px=0.03).progress()
    assert (weak.image, weak.distance, weak.tilt, weak.complete) == (1, 1, 1, False)
    assert "close up and well tilted" in weak.advice
    assert covering([*poses, *CLOSE_AND_TILTED], knowledge, noise_px=0.03).progress().complete


def test_repeats_of_a_few_poses_are_not_enough():
    progress = covering([*PLACES.values(), DISTANCES[0], *CLOSE_AND_TILTED] * 2).progress()
    assert progress.count > ENOUGH_BOARDS and "poses of any kind" in progress.advice


@pytest.mark.parametrize("knowledge", ["pose", "radial", "amplitude"])
@pytest.mark.parametrize("noise_px", [0.02, 0.08])
def test_the_forecast_is_near_what_a_calibration_then_states(knowledge, noise_px):
    forecast, poses = Forecast(BOARD), random_poses(25)
    for seed, pose in enumerate(poses):
        forecast.add(view_of(pose, knowledge, noise_px, seed))
    assert 0.6 < stated_focal_share(noise_px) / forecast.focal_share < 1.6


@cache
def stated_focal_share(noise_px):
    rng = np.random.default_rng(0)
    seen = [view(CAMERA, pose, rng, noise_px=noise_px) for pose in random_poses(25)]
    camera = calibrated(seen).cameras[0]
    return camera.sigmas["fx"] / camera.lens.values[0]


def test_an_empty_recording_asks_for_a_board():
    progress = Coverage(BOARD).progress()
    assert "Hold the whole board still" in progress.advice
    assert (progress.count, progress.image, progress.distance, progress.tilt) == (0, 0, 0, 0)
