from dataclasses import replace

import numpy as np
import pytest

from tof_grid_detector.detection import Board, Detection, Pose, Status
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.ranging.distance_check import DistanceCheck
from tof_grid_detector.simulation import RangeError, Sensor, Tour, capture, sr4000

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
