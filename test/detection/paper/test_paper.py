"""The paper's preprocessing and decision tests, on drawn boards."""

import numpy as np
import pytest
from drawn_boards import IMAGE, NODES, SHAPE, SLANTED, draw, pixels_of, placement

from tof_grid_detector.detection.paper import preprocessing
from tof_grid_detector.detection.paper.decision import is_corrupted, is_displaced
from tof_grid_detector.detection.search.pyramid import (
    standardise,
)
from tof_grid_detector.simulation import sample, sr4000


def test_the_spacing_test_passes_perspective_and_fails_a_misplaced_line():
    steep = placement(perspective=(0.12, 0.0))
    assert not is_corrupted(pixels_of(steep, NODES.reshape(5, 7, 2)))
    skipping = np.dstack(np.meshgrid([0, 1, 2, 4, 5, 6, 7], range(5)))
    assert is_corrupted(pixels_of(steep, skipping))


@pytest.mark.parametrize(("cols", "rows"), [(7, 5), (6, 4)])
def test_the_displacement_test_passes_odd_counts_and_fails_the_rim(cols, rows):
    image, corners = draw(SLANTED, cols, rows)
    gradients = preprocessing.gradients_of(image)
    assert not is_displaced(corners, gradients)
    on_the_rim = np.dstack(np.meshgrid(range(cols), range(-1, rows - 1)))
    assert is_displaced(pixels_of(SLANTED, on_the_rim), gradients)


def test_the_depth_window_keeps_holes_and_is_eroded_by_two_pixels():
    distance = np.full(SHAPE, 4.0, np.float32)
    distance[20:60, 30:90], distance[30:40, 40:50] = 1.5, np.nan
    kept = np.isfinite(preprocessing.segment(IMAGE, preprocessing.within_window(distance, 1, 2)))
    assert kept[22:58, 32:88].all()
    assert kept.sum() == 36 * 56


def test_the_estimated_window_holds_the_board_and_little_else():
    shot = sample("plain", 2)
    near, far = preprocessing.estimate_depth_window(
        standardise(shot.amplitude), shot.distance_m, shot.board
    )
    ranges = np.linalg.norm(shot.pose.apply(shot.board.points_m), axis=1)
    assert ranges.min() - 0.3 < near < ranges.min() < ranges.max() < far < ranges.max() + 0.3


def test_undistortion_keeps_the_whole_view_and_maps_back():
    lens = preprocessing.Undistortion(sr4000(), SHAPE)
    x = lens.resample(np.tile(np.arange(176, dtype=np.float32), (144, 1)))
    assert np.nanmin(x) < 1 < 174 < np.nanmax(x)
    assert lens.to_raw(np.array([[30.0, 40.0]]))[0, 0] == pytest.approx(x[40, 30], abs=0.05)
