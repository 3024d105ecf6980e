"""Each stage by itself, on drawn boards."""

import numpy as np
import pytest
from drawn_boards import SHAPE, draw, farthest, pixels_of, placement

from tof_grid_detector.detection import Board
from tof_grid_detector.detection.acceptance import rim
from tof_grid_detector.detection.acceptance.extent import bounds, placements
from tof_grid_detector.detection.acceptance.ghosting import ghosting
from tof_grid_detector.detection.geometry.plane import fit_plane
from tof_grid_detector.detection.paper import preprocessing
from tof_grid_detector.detection.paper.decision import is_corrupted, is_displaced
from tof_grid_detector.detection.pencils import sweep
from tof_grid_detector.detection.pencils.clustering import (
    NEITHER,
    cluster_by_pca,
    cluster_by_ransac,
)
from tof_grid_detector.detection.pencils.local_coordinates import dark_centroid
from tof_grid_detector.detection.search import subpixel
from tof_grid_detector.detection.search.grid_model import GridModel
from tof_grid_detector.detection.search.lattice import Box, lattice_of, trace_lattice
from tof_grid_detector.detection.search.pyramid import (
    Pyramid,
    change_level,
    saturation_level,
    standardise,
)
from tof_grid_detector.detection.search.regions import find_regions
from tof_grid_detector.detection.search.saddles import find_saddles
from tof_grid_detector.detection.search.smoothing import smooth
from tof_grid_detector.detection.search.vertices import find_vertices
from tof_grid_detector.simulation import sample, sr4000

SLANTED = placement(perspective=(0.03, 0.02))
IMAGE, CORNERS = draw(SLANTED)
NODES = Box(0, 0, 7, 5).nodes()


def test_standardise_ignores_gain_and_offset_and_fills_holes():
    holed = IMAGE.astype(float) * 3e4 - 7
    holed[5, 5], holed[9, 9] = np.nan, np.inf
    np.testing.assert_allclose(standardise(holed), standardise(IMAGE), atol=1e-5)


def test_pyramid_keeps_places():
    ramp = np.tile(np.arange(176, dtype=np.float32), (144, 1))
    assert Pyramid(ramp)[2][10, 20] == change_level(np.array(20.0), 2, 0)


def test_saturation_is_a_plateau_and_not_merely_the_top_value():
    image = np.random.default_rng(0).random(SHAPE, np.float32)
    assert saturation_level(image) == np.inf
    assert saturation_level(image.clip(max=0.75)) == 0.75


def test_saddles_mark_every_corner_even_under_a_slope_of_light():
    lit = IMAGE + np.linspace(0, 20, SHAPE[1], dtype=np.float32)
    assert farthest(CORNERS, find_saddles(smooth(lit))[:, :2]) < 0.5


def test_stripes_have_no_region():
    y, x = np.indices(SHAPE)
    assert not list(find_regions(np.sin(0.9 * x + 0.5 * y).astype(np.float32), False, 0.0))


def test_the_first_region_is_the_board_with_dark_on_the_left_of_each_edge():
    edges = next(find_regions(IMAGE, False, 0.2))
    assert farthest(CORNERS, edges) < 0.5
    steps = edges[:, 1] - edges[:, 0]
    x, y = np.rint(edges.mean(axis=1) + 0.25 * steps[:, ::-1] * (1, -1)).astype(int).T
    assert (IMAGE[y, x] < 0.3).all()


@pytest.mark.parametrize("cluster", [cluster_by_pca, cluster_by_ransac])
@pytest.mark.parametrize("apart_deg", [90, 65])
def test_clustering_joins_polarities_and_drops_weak_gradients(cluster, apart_deg):
    rng = np.random.default_rng(0)
    angles = np.radians(np.repeat([20, 200, 20 + apart_deg, 200 + apart_deg], 50))
    strong = np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.03, (200, 2))
    gradients = np.vstack([strong, rng.normal(0, 0.02, (100, 2))])
    labels = cluster(gradients, 0.3)
    assert {*labels[:100]} | {*labels[100:200]} == {0, 1}
    assert len({*labels[:100]}) == len({*labels[100:200]}) == 1
    assert (labels[200:] == NEITHER).all()
    assert (labels == cluster(gradients, 0.3)).all()


def test_the_centroid_is_drawn_to_black():
    points = np.array([[0.0, 0.0], [10.0, 0.0], [0.0, 9.0]])
    np.testing.assert_allclose(dark_centroid(points, np.array([1.0, 0.0, 0.5])), (20 / 3, 3))


@pytest.mark.parametrize("square_px", [3, 6, 12])
def test_the_pencils_cross_at_every_corner(square_px):
    image, corners = draw(placement(square_px, perspective=(0.03, 0.02)))
    vertices = find_vertices(next(find_regions(image, False, 0.2)))
    assert farthest(corners, vertices) < 0.1 * square_px + 0.3


def test_a_run_of_peaks_bridges_one_missing_line_and_drops_a_stray():
    profile = np.zeros(80)
    profile[[10, 16, 22, 34, 40, 70]] = 1
    np.testing.assert_allclose(sweep.regular_peaks(profile, 6.0), [10, 16, 22, 28, 34, 40])


def test_the_grid_model_predicts_a_hidden_corner_through_a_strong_lens():
    corners = sample("plain", 1, board=Board(7, 5, 0.06), square_px=15).corners
    model = GridModel(SHAPE, NODES[1:], corners[1:], np.ones(34))
    assert np.linalg.norm(model.shapes(NODES[:1])[0, 0] - corners[0]) < 0.1
    assert model.leverage(NODES[:1]) > model.leverage(NODES[17:18])


def test_a_corner_is_measured_in_the_image_and_not_taken_from_its_guess():
    guesses = CORNERS.reshape(-1, 2) + np.array([0.9, -0.7])
    shapes = GridModel(SHAPE, NODES, guesses, np.ones(35)).shapes(NODES)
    lit = IMAGE * np.linspace(0.5, 1.5, SHAPE[1], dtype=np.float32)
    table = subpixel.measure_corners(lit, shapes, (0.8, 2.2, 20.0, 0.01))
    assert np.abs(table[:, :2] - CORNERS.reshape(-1, 2)).max() < 0.03
    assert table[0, subpixel.CONTRAST] < 0 < table[1, subpixel.CONTRAST]


def test_the_lattice_grows_from_part_of_the_pencils_to_the_whole_pattern():
    lattice = trace_lattice(IMAGE, CORNERS[1:3, 2:5].copy())
    assert len(lattice.nodes) == 35
    assert bounds(lattice.nodes)[2:] == (7, 5)
    assert trace_lattice(np.zeros_like(IMAGE), CORNERS) is None


def test_placements_allow_a_hand_but_not_another_row():
    board, hand = Board(5, 7, 0.06), np.array([[7.0, 1.0], [7.0, 2.0]])
    assert placements(np.vstack([NODES, hand]), board)[0] == Box(0, 0, 7, 5)
    assert not placements(Box(0, 0, 8, 5).nodes(), board)


@pytest.mark.parametrize(
    ("drawing", "finding"),
    [
        ({}, rim.ENDS),
        ({"cols": 8}, rim.CONTINUES),
        ({"outer": (0.6, 1, 0.6, 1)}, rim.ENDS),
        ({"outer": (1, 1, 0.6, 1)}, rim.UNCLEAR),
        ({"shape": (144, 127)}, rim.OUT_OF_VIEW),
    ],
)
def test_the_rim_must_be_seen_to_end(drawing, finding):
    image, corners = draw(placement(turn_deg=0), **drawing)
    lattice = lattice_of(image, corners[:, :7].copy())
    assert rim.inspect_rim(image, lattice, Box(0, 0, 7, 5)) == finding


def test_a_shifted_copy_counts_as_ghosting():
    clean = np.ones((5, 7), bool)
    assert ghosting(IMAGE, CORNERS, clean) < 0.03
    assert ghosting(0.6 * IMAGE + 0.4 * np.roll(IMAGE, 3, axis=1), CORNERS, clean) > 0.1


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


@pytest.mark.parametrize("radial", [True, False])
def test_the_plane_ignores_black_squares_holes_and_outliers(radial):
    def rays_of(pixels):
        return np.dstack([(pixels - (88, 72)) / 250, np.ones(pixels.shape[:2])])

    normal, rng = np.array([0.36, -0.48, 0.8]), np.random.default_rng(0)
    rays = rays_of(np.dstack(np.meshgrid(range(176), range(144))))
    distance = 1.2 / (rays @ normal) * (np.linalg.norm(rays, axis=2) if radial else 1)
    distance += 0.05 * (IMAGE < 0.5) + (rng.random(SHAPE) < 0.02)
    distance[rng.random(SHAPE) < 0.03] = 0
    plane = fit_plane(distance.astype(np.float32), radial, CORNERS, rays_of(CORNERS), True)
    np.testing.assert_allclose(plane.normal, normal, atol=1e-3)
    assert plane.offset_m == pytest.approx(1.2, abs=1e-3)
