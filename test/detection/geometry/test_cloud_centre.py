"""Clouds whose origin is not their centre of projection."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tof_grid_detector.detection import Board, Detector
from tof_grid_detector.detection.geometry.cloud_centre import centre_of_projection_m, centred
from tof_grid_detector.frames.files import dat_file
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.frames.messages.point_cloud import with_points
from tof_grid_detector.simulation import LENSES, Sensor, Tour, capture, driver_words, sr4000
from tof_grid_detector.simulation.lenses import ray_table

BOARD = Board(8, 5, 0.06)
AHEAD, ASIDE = (0, 0, 0.011), (-0.032, 0.002, -0.04)


@cache
def shot(stop=1, lens="sr4000"):
    camera = LENSES[lens]
    return capture(Tour(BOARD, camera, stops=8).scene(stop), Sensor(camera), stop)


def cloud(origin_m, stop=1, lens="sr4000"):
    return driver_words(shot(stop, lens), cloud_origin_m=origin_m).cloud[..., :3].copy()


def share_of(points, share):
    return np.random.default_rng(0).random((*points.shape[:2], 1)) < share


def strays(points):
    noise = np.random.default_rng(1).normal(0, 0.05, points.shape).astype(np.float32)
    return points + noise * share_of(points, 0.03)


SPOILS = {
    "as it is": lambda points: points,
    "rounded to mm": lambda points: points.round(3),
    "holes of zeros": lambda points: points * ~share_of(points, 0.4),
    "points off their rays": strays,
}


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("lens", LENSES)
def test_the_centre_is_found_through_any_lens_and_the_origin_is_left_alone(lens, spoil):
    for origin in (AHEAD, ASIDE):
        points = SPOILS[spoil](cloud(origin, lens=lens))
        assert -centre_of_projection_m(points) == pytest.approx(origin, abs=0.001)
        moved = centred(points)
        assert centred(moved) is moved
        assert np.array_equal(np.isnan(moved[..., 2]), ~(points[..., 2] > 0))
    points = SPOILS[spoil](cloud((0, 0, 0), lens=lens))
    assert centred(points) is points


@pytest.mark.parametrize(("decimals", "within_m"), [(4, 0.0002), (3, 0.001)])
def test_it_is_steady_from_frame_to_frame(decimals, within_m):
    centres = [centre_of_projection_m(cloud(AHEAD, stop).round(decimals)) for stop in range(8)]
    assert np.abs(np.add(centres, AHEAD)).max() < within_m


def wall(away_m, slope, noise_m):
    rays = ray_table(sr4000())
    noise = np.random.default_rng(0).normal(0, noise_m, rays.shape[:2])
    return rays * (away_m / (rays @ (slope, slope / 2, 1)) + noise)[..., None]


@given(st.floats(0.3, 5), st.floats(-1, 1), st.sampled_from([0, 0.003, 0.02]), st.integers(2, 7))
def test_a_flat_scene_never_gives_a_false_centre(away_m, slope, noise_m, decimals):
    points = wall(away_m, slope, noise_m)
    assert centre_of_projection_m(points.round(decimals).astype(np.float32)) is None
    centre = centre_of_projection_m((points - AHEAD).round(decimals).astype(np.float32))
    assert centre is None or -centre == pytest.approx(AHEAD, abs=0.008)


def test_the_noise_of_a_flat_scene_is_enough_in_fine_coordinates():
    centre = centre_of_projection_m((wall(1.5, 0.2, 0.003) - AHEAD).astype(np.float32))
    assert -centre == pytest.approx(AHEAD, abs=0.0005)


def test_a_height_map_has_no_centre():
    y, x = np.indices((144, 176)) / 200 - 0.4
    assert centre_of_projection_m(np.dstack([x, y, 1 + (x * y > 0.01)]).astype("f4")) is None


@given(arrays("f4", st.tuples(st.integers(0, 30), st.integers(0, 30), st.just(3))))
def test_any_values_give_a_finite_centre_or_none(points):
    centre = centre_of_projection_m(points)
    assert centre is None or np.isfinite(centre).all()


@pytest.mark.parametrize("origin", [AHEAD, ASIDE])
@pytest.mark.parametrize("camera", [None, sr4000()])
def test_poses_and_ranges_are_from_the_centre(origin, camera):
    amplitude, detector = shot().amplitude, Detector(BOARD, camera)
    true = detector.detect(amplitude, points_m=cloud((0, 0, 0)))
    frame = with_points(Frame(amplitude=amplitude), cloud(origin))
    assert frame.distance_m == pytest.approx(shot().distance_m, abs=1e-4, nan_ok=True)
    for found in (
        detector.detect(amplitude, points_m=cloud(origin)),
        detector.detect(amplitude, shot().distance_m, cloud(origin)),
        detector.detect(amplitude, frame.distance_m, frame.points_m),
    ):
        assert found.pose.translation_m == pytest.approx(true.pose.translation_m, abs=2e-4)
        assert found.corners_3d_m == pytest.approx(true.corners_3d_m, abs=5e-4)


def test_a_real_sr4000_measures_from_11_mm_ahead(shared_data, monkeypatch):
    path = shared_data / "files" / "sr4000-no-board.dat"
    points = dat_file.read_dat(path).points_m
    monkeypatch.setattr(dat_file, "with_points", lambda _, raw: Frame(amplitude=raw))
    shift = points - dat_file.read_dat(path).amplitude
    assert np.nanmedian(shift, axis=(0, 1)) == pytest.approx(AHEAD, abs=0.0003)
