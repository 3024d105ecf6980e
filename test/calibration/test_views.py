import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from calibration_views import BOARD, poses, rendered

from tof_grid_detector.calibration.views import view_of
from tof_grid_detector.simulation import Sensor, sr4000
from tof_grid_detector.simulation.lenses import ray_table


@pytest.fixture(scope="module")
def seen():
    return rendered(Sensor(sr4000()), poses(sr4000(), 1, tilt_deg=(10, 10))[0], 0)


def test_a_cloud_gives_the_same_squares_as_its_range_image(seen):
    frame, detection = seen
    rays = ray_table(sr4000())
    points = rays * (frame.distance_m / np.linalg.norm(rays, axis=-1))[..., None]
    cloud = replace(frame, distance_m=None, distance_kind="z", points_m=points)
    ranged, clouded = (view_of(each, detection, BOARD, None).squares for each in (frame, cloud))
    assert clouded.distance_kind == "radial" and len(clouded.distance_m) == 24
    assert clouded.distance_m == pytest.approx(ranged.distance_m)
    assert ranged.amplitude[ranged.white].min() > 2 * ranged.amplitude[~ranged.white].max()


def test_saturated_squares_without_distance_are_passed_over(seen):
    frame, detection = seen
    holes = np.where(frame.amplitude > 2500, np.nan, frame.distance_m)
    squares = view_of(replace(frame, distance_m=holes), detection, BOARD, None).squares
    assert len(squares.white) == 12 and not squares.white.any()


def test_speed_is_known_only_between_close_frames_and_ignores_a_flipped_order(seen):
    frame, detection = seen
    before = view_of(frame, detection, BOARD, None)
    one_square = detection.corners[7] - detection.corners[0]
    moved = replace(detection, corners=(detection.corners + one_square)[::-1])
    soon, late = (view_of(replace(frame, stamp_ns=t), moved, BOARD, before) for t in (10**8, 10**9))
    assert soon.speed_m_s == pytest.approx(0.6, rel=0.15)
    assert math.isnan(late.speed_m_s)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_thumbnail_shows_the_board_whatever_the_range_of_values(seen, scale):
    frame, detection = seen
    amplitude = frame.amplitude * float(scale)
    amplitude[0, :2] = np.nan, np.inf
    view = view_of(replace(frame, amplitude=amplitude), detection, BOARD, None)
    picture = cv2.imdecode(np.frombuffer(view.thumbnail_jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)
    x, y = np.rint(view.squares.pixels).astype(int).T
    white = view.squares.white
    assert picture[y, x][white].min() > 160 and picture[y, x][~white].max() < 100
