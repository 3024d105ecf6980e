from dataclasses import replace

import numpy as np
import pytest

from tof_grid_detector.detection import Board, Camera, Detection, Detector, Pose, Status
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.ranging.distance_check import DistanceCheck
from tof_grid_detector.simulation import RangeError, Sensor, Tour, capture, sr4000
from tof_grid_detector.simulation.printing import Finish

BOARD = Board(7, 5, 0.06)


def tour_of(kind):
    """Exact boards with a real camera's range error."""
    error = RangeError(offset_m=0.024, wiggle_m=0.01, period_m=1.25, black_m=0.02)
    sensor, tour = Sensor(sr4000(), distance_kind=kind, range_error=error), Tour(BOARD, sr4000(), 0)
    views = []
    for n in range(16):
        shot = capture(tour.scene(n * tour.step_s), sensor, seed=n)
        frame = Frame(amplitude=shot.amplitude, distance_m=shot.distance_m, distance_kind=kind)
        pose = Pose(shot.pose.rotation, shot.pose.translation_m, 0.0)
        views.append((frame, Detection(status=Status.FOUND, corners=shot.corners, pose=pose)))
    return views


@pytest.fixture(scope="module")
def tours():
    return {kind: tour_of(kind) for kind in ("radial", "z")}


def advice_after_each(views, calibrated=True, scale=1.0, **changes):
    check, advice = DistanceCheck(BOARD), []
    for frame, detection in views:
        frame = replace(frame, **{"distance_m": frame.distance_m * scale, **changes})
        check.add(frame, detection if calibrated else replace(detection, pose=None))
        advice.append(check.advice)
    return advice


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("kind", ["radial", "z"])
def test_right_settings_never_raise_an_alarm(tours, kind, calibrated):
    assert advice_after_each(tours[kind], calibrated) == [None] * 16


@pytest.mark.parametrize(("kind", "mistaken"), [("radial", "z"), ("z", "radial")])
def test_the_other_kind_is_named_when_it_fits_far_better(tours, kind, mistaken):
    advice = advice_after_each(tours[kind], distance_kind=mistaken)[-1]
    assert f"set the distance kind to {kind}" in advice and "scale" not in advice


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_camera_at_half_the_assumed_frequency(tours, calibrated):
    advice = advice_after_each(tours["radial"], calibrated, scale=0.5)[-1]
    assert float(advice.split()[3]) == pytest.approx(0.5, abs=0.03)
    assert "60 mm squares" in advice and "kind" not in advice


@pytest.mark.parametrize(("scale", "word"), [(13.1, "more"), (0.001, "less")])
def test_a_wrong_unit_shows_in_one_frame_without_a_calibration(tours, scale, word):
    assert f"far {word} than" in advice_after_each(tours["radial"][:1], False, scale)[0]


def test_a_board_without_valid_distances_proves_nothing(tours):
    nowhere = np.full((144, 176), np.nan)
    assert advice_after_each(tours["z"], distance_m=nowhere) == [None] * 16


def advice_on_tour(board, true, told, times_s, finish=None, distance=True):
    """After each frame of a tour through the lens `true`, detected with the calibration `told`."""
    tour, check, advice = Tour(board, true, 0, finish=finish), DistanceCheck(board), []
    for tick, time_s in enumerate(times_s):
        shot = capture(tour.scene(time_s), Sensor(true), tick)
        distance_m = shot.distance_m if distance else None
        frame = Frame(amplitude=shot.amplitude, distance_m=distance_m, camera=told)
        check.add(frame, Detector(board, told).detect(shot.amplitude, distance_m))
        advice.append(check.advice)
    return advice


def test_a_rough_calibration_that_has_gone_astray_raises_no_alarm():
    # These first views lead OpenCV to a focal length of 372 px for 252, and it is sure of it.
    assert not any(advice_on_tour(Board(9, 6, 0.06), sr4000(), None, np.arange(40) / 10))


RECTIFIED = Camera(sr4000().K, size=sr4000().size)


@pytest.mark.parametrize("distance", [True, False])
def test_rectified_images_with_the_raw_calibration_are_named(distance):
    advice = advice_on_tour(BOARD, RECTIFIED, sr4000(), range(6), distance=distance)
    assert all("look rectified" in one and "square size" not in one for one in advice)


def test_raw_images_with_a_calibration_that_lacks_their_distortion():
    advice = advice_on_tour(BOARD, sr4000(), RECTIFIED, range(6))[-1]
    assert "calibration does not fit" in advice and "rectified" not in advice


def test_a_bowed_board_is_not_blamed_on_the_calibration():
    assert not any(advice_on_tour(BOARD, sr4000(), sr4000(), range(8), Finish(curl=(0.08, 0.03))))
