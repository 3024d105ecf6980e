"""Each kernel against a plain version of the same sum."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tof_grid_detector.detection import Board
from tof_grid_detector.detection.geometry.cloud_rays import rays_from_cloud
from tof_grid_detector.detection.geometry.pose import solve_pose
from tof_grid_detector.detection.geometry.quality import pencils_through, photometric_error
from tof_grid_detector.detection.kernels import numerics
from tof_grid_detector.detection.kernels.homography import fit_homography
from tof_grid_detector.detection.pencils import hough, sweep
from tof_grid_detector.detection.pencils.local_coordinates import intersect, pencil_points
from tof_grid_detector.detection.search import patch
from tof_grid_detector.detection.search.saddles import saddle_response
from tof_grid_detector.detection.search.smoothing import smooth

seeds = st.integers(0, 10_000)


def noise(seed, shape=(30, 40)):
    return np.random.default_rng(seed).random(shape, np.float32)


@given(seeds, st.floats(0, 39), st.floats(0, 29))
def test_sample_is_bilinear(seed, x, y):
    image = noise(seed)
    expected = ndimage.map_coordinates(image, [[y], [x]], order=1, mode="nearest")[0]
    assert numerics.sample(image, x, y) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("x", [-0.01, 39.01, np.nan, np.inf, -np.inf])
def test_sample_is_nan_outside(x):
    assert np.isnan(numerics.sample(noise(0), x, 3.0))


@given(st.lists(st.floats() | st.sampled_from([0.0, 1.0])), st.floats(0, 1))
def test_quantile_picks_what_sorting_does(values, share):
    kept = sorted(value for value in values if not np.isnan(value))
    expected = kept[min(int(share * len(kept)), len(kept) - 1)] if kept else np.nan
    np.testing.assert_equal(numerics.quantile(np.array(values, float), share) + 0, expected + 0)


@given(seeds, st.integers(1, 12))
def test_least_squares_and_its_variance(seed, size):
    terms = np.random.default_rng(seed).normal(size=(size + 1, 40))
    system = np.empty((size + 1, size))
    numerics.normal_equations(terms, 30, system)
    assert numerics.solve(system)
    design = terms[:size, :30].T
    np.testing.assert_allclose(system[size], np.linalg.pinv(design) @ terms[size, :30], atol=1e-9)
    row = terms[:size, 35].copy()
    expected = row @ np.linalg.inv(design.T @ design) @ row
    assert numerics.variance_of(system, row) == pytest.approx(expected)


def test_singular_equations_are_refused():
    assert not numerics.solve(np.zeros((4, 3)))


@pytest.mark.parametrize(("soft", "box", "bell", "sigma"), [(False, 7, 3, 0.6), (True, 13, 7, 1.3)])
def test_smooth_is_opencvs_band_pass(soft, box, bell, sigma):
    image, border = noise(1), {"borderType": cv2.BORDER_REPLICATE}
    detail = image - cv2.blur(image, (box, box), **border)
    expected = cv2.GaussianBlur(detail, (bell, bell), sigma, **border)
    np.testing.assert_allclose(smooth(image, soft), expected, atol=1e-5)


def test_saddle_response_is_minus_sobels_determinant():
    image = noise(2)
    xx, xy, yy = (cv2.Sobel(image, -1, *order) / 4 for order in ((2, 0), (1, 1), (0, 2)))
    expected = (xy * xy - xx * yy)[1:-1, 1:-1]
    np.testing.assert_allclose(saddle_response(image)[1:-1, 1:-1], expected, atol=1e-5)


@given(seeds, st.floats(1, 38), st.floats(1, 28), st.integers(1, 24), st.integers(1, 24))
def test_patch_is_a_cubic_spline_and_its_gradient(seed, x, y, reach_x, reach_y):
    image, planes = noise(seed), patch.new_patch()
    centre = patch.resample(image, x, y, reach_x, reach_y, planes)
    dy, dx = np.mgrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1]
    padded = np.pad(image, 30, "edge").astype(float)

    def spline(at_x, at_y):
        return ndimage.map_coordinates(padded, [at_y + dy + 30, at_x + dx + 30], prefilter=False)

    value, by_x, by_y = planes[:3, centre + dy * (2 * reach_x + 4) + dx]
    np.testing.assert_allclose(value, spline(x, y), atol=1e-5)
    np.testing.assert_allclose(by_x, (spline(x + 1e-4, y) - spline(x, y)) / 1e-4, atol=1e-3)
    np.testing.assert_allclose(by_y, (spline(x, y + 1e-4) - spline(x, y)) / 1e-4, atol=1e-3)


@given(seeds)
def test_hough_transform_follows_the_papers_listing(seed):
    points = np.random.default_rng(seed).uniform(-12, 12, (5, 2))
    votes, expected = np.zeros((21, 61), np.float32), np.zeros((22, 62))
    hough.accumulate(votes, points, 0.5)
    for x, y in points:
        top, bottom = np.array([30 + x + y * 0.5, 0]), np.array([30 + x - y * 0.5, 20])
        length = np.linalg.norm(bottom - top)
        for w in range(int(length) + 1):
            u, v = top + (bottom - top) * w / length
            weights = np.outer([1 - v % 1, v % 1], [1 - u % 1, u % 1])
            expected[int(v) : int(v) + 2, int(u) : int(u) + 2] += weights
    np.testing.assert_allclose(votes, expected[:21, :61], atol=1e-4)


@given(seeds, st.integers(0, 29), st.integers(0, 29))
def test_sweep_line_interpolates_the_votes(seed, s, t):
    votes, profile = noise(seed), np.empty(35)
    sweep.read_sweep_line(votes, s, t, 5, profile)
    places = [np.linspace(s, t, 40), np.arange(40)]
    expected = ndimage.map_coordinates(votes, places, order=1, mode="nearest")[5:]
    np.testing.assert_allclose(profile, expected, atol=1e-5)


@given(seeds, st.integers(1, 12))
def test_clusters_are_the_best_runs_of_non_zeros(seed, count):
    rng = np.random.default_rng(seed)
    profile = rng.uniform(1, 9, 40) * (rng.random(40) < 0.6)
    labels, runs = ndimage.label(profile)
    means = ndimage.mean(profile, labels, range(1, runs + 1))
    middles = np.ravel(ndimage.center_of_mass(profile, labels, range(1, runs + 1)))
    scores, centroids = np.empty(count), np.empty(count)
    assert sweep.best_clusters(profile, scores, centroids) == (runs >= count)
    best = np.argsort(-means)[:count]
    np.testing.assert_allclose(scores[: len(best)], means[best])
    np.testing.assert_allclose(centroids[: len(best)], middles[best])


def test_intersections_lie_on_both_lines_in_oblique_axes():
    axes = np.array([[40.0, 30.0], [2.0, 0.5], [-0.7, 1.2]])
    lambdas, mus = np.array([[-3.0, 0.1], [4.0, -0.2]]), np.array([[1.0, 0.3], [6.0, 0.2]])
    x, y = pencil_points(axes, intersect(axes, lambdas, mus).reshape(-1, 2), False).T
    np.testing.assert_allclose(x, np.tile(lambdas[:, 0], 2) + np.tile(lambdas[:, 1], 2) * y)
    np.testing.assert_allclose(y, np.repeat(mus[:, 0], 2) + np.repeat(mus[:, 1], 2) * x)


def noisy_view(seed):
    rng, points = np.random.default_rng(seed), Board(7, 5, 0.06).points_m
    turn = rng.uniform(-0.7, 0.7, 3)
    placed = points @ cv2.Rodrigues(turn)[0].T + (-0.2, 0.1, rng.uniform(0.8, 4))
    rays = placed / placed[:, 2:]
    rays[:, :2] += rng.normal(0, 0.1 / 250, (len(rays), 2))
    return points, rays


@given(seeds)
def test_homography_fits_as_well_as_opencvs(seed):
    points, rays = (np.ascontiguousarray(each[:, :2]) for each in noisy_view(seed))
    theirs = cv2.perspectiveTransform(points[None], cv2.findHomography(points, 250 * rays)[0])[0]
    expected = np.sqrt(np.square(theirs - 250 * rays).sum(axis=1).mean())
    assert fit_homography(points, 250 * rays)[1] == pytest.approx(expected, rel=1e-3)


@given(seeds)
def test_pose_fits_as_well_as_opencvs(seed):
    points, rays = noisy_view(seed)
    ideal = np.ascontiguousarray(rays[:, :2])

    def error_px(rotation, translation):
        placed = points @ rotation.T + translation.ravel()
        return 250 * np.sqrt(np.square(placed[:, :2] / placed[:, 2:] - ideal).sum(axis=1).mean())

    pose = solve_pose(points, rays, 250.0)
    _, turn, shift = cv2.solvePnP(points, ideal, np.eye(3), None)
    assert pose.reprojection_error_px == pytest.approx(error_px(pose.rotation, pose.translation_m))
    assert pose.reprojection_error_px <= error_px(cv2.Rodrigues(turn)[0], shift) + 1e-4
    np.testing.assert_allclose(pose.rotation @ pose.rotation.T, np.eye(3), atol=1e-9)
    assert np.linalg.det(pose.rotation) > 0


def test_photometric_error_is_the_rms_of_gradient_dot_offset():
    image, (x, y) = noise(3), (17.25, 12.5)
    window = cv2.getRectSubPix(image, (7, 7), (x, y))
    eta, xi = (gradient[1:-1, 1:-1] for gradient in np.gradient(window))
    dy, dx = np.mgrid[-2:3, -2:3]
    expected = np.sqrt(np.mean((xi * dx + eta * dy) ** 2)) / np.ptp(window)
    assert photometric_error(image, np.array([[x, y]])) == pytest.approx(expected, rel=1e-4)


def test_pencils_pass_through_their_rows_and_columns():
    vertices = np.dstack(np.meshgrid(range(4), range(3))) @ np.array([[5.0, 1.0], [-2.0, 6.0]]) + 20
    pencils, points = pencils_through(vertices), np.dstack([vertices, np.ones((3, 4))])
    np.testing.assert_allclose(np.einsum("rk,rck->rc", pencils.row_lines, points), 0, atol=1e-9)
    np.testing.assert_allclose(np.einsum("ck,rck->rc", pencils.column_lines, points), 0, atol=1e-9)
    np.testing.assert_allclose(np.hypot(*pencils.row_lines[:, :2].T), 1)


def test_cloud_rays_bridge_invalid_points():
    y, x = np.indices((40, 40)) / 100
    cloud = np.dstack([x + x * x, y, np.ones_like(x)]).astype(np.float32) * (
        1 + noise(4, (40, 40, 1))
    )
    cloud[14:27, 14:27] = np.nan
    rays = rays_from_cloud(cloud, np.array([[20.5, 20.25]]))
    np.testing.assert_allclose(rays, [[0.205 + 0.205**2, 0.2025, 1]], atol=1e-6)
    assert np.isnan(rays_from_cloud(cloud * np.float32("nan"), np.array([[20.0, 20.0]]))[0, 0])
