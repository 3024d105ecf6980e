"""The shared kernels, each against a plain version of the same sum."""

import cv2
import numpy as np
import pytest
from drawn_boards import (
    callable_here,
    noise,
    noisy_view,
    seeds,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tof_grid_detector.detection.kernels import numerics
from tof_grid_detector.detection.kernels.homography import fit_homography

sample, solve = callable_here(numerics.sample), callable_here(numerics.solve)
normal_equations = callable_here(numerics.normal_equations)
variance_of = callable_here(numerics.variance_of)


@given(seeds, st.floats(0, 39), st.floats(0, 29))
def test_sample_is_bilinear(seed, x, y):
    image = noise(seed)
    expected = ndimage.map_coordinates(image, [[y], [x]], order=1, mode="nearest")[0]
    assert sample(image, x, y) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("x", [-0.01, 39.01, np.nan, np.inf, -np.inf])
def test_sample_is_nan_outside(x):
    assert np.isnan(sample(noise(0), x, 3.0))


@given(st.lists(st.floats() | st.sampled_from([0.0, 1.0])), st.floats(0, 1))
def test_quantile_picks_what_sorting_does(values, share):
    kept = sorted(value for value in values if not np.isnan(value))
    expected = kept[min(int(share * len(kept)), len(kept) - 1)] if kept else np.nan
    np.testing.assert_equal(numerics.quantile(np.array(values, float), share) + 0, expected + 0)


@given(seeds, st.integers(1, 12))
def test_least_squares_and_its_variance(seed, size):
    terms = np.random.default_rng(seed).normal(size=(size + 1, 40))
    system = np.empty((size + 1, size))
    normal_equations(terms, 30, system)
    assert solve(system)
    design = terms[:size, :30].T
    np.testing.assert_allclose(system[size], np.linalg.pinv(design) @ terms[size, :30], atol=1e-9)
    row = terms[:size, 35].copy()
    expected = row @ np.linalg.inv(design.T @ design) @ row
    assert variance_of(system, row) == pytest.approx(expected)


def test_singular_equations_are_refused():
    assert not solve(np.zeros((4, 3)))


@given(seeds)
def test_homography_fits_as_well_as_opencvs(seed):
    points, rays = (np.ascontiguousarray(each[:, :2]) for each in noisy_view(seed))
    theirs = cv2.perspectiveTransform(points[None], cv2.findHomography(points, 250 * rays)[0])[0]
    expected = np.sqrt(np.square(theirs - 250 * rays).sum(axis=1).mean())
    assert fit_homography(points, 250 * rays)[1] == pytest.approx(expected, rel=1e-3)
