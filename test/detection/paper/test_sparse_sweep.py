"""The sparse transform and its sweep, against the dense ones of the paper's listings."""

from itertools import product

import numpy as np
import pytest
from drawn_boards import seeds
from hypothesis import given, settings
from scipy import ndimage

from tof_grid_detector.detection.paper import sparse_sweep

ROWS, COLUMNS, MAX_SLOPE = 61, 161, 0.6


def dense_transform(points):
    """Section 2.4: each point's line is drawn into an array, at unit steps and bilinearly."""
    votes = np.zeros((ROWS + 1, COLUMNS + 1))
    for x, y in points[:, :2]:
        top, bottom = (COLUMNS // 2 + x + sign * y * MAX_SLOPE for sign in (1, -1))
        length = np.hypot(bottom - top, ROWS - 1)
        along = np.arange(int(length) + 1) / length
        u, v = top + (bottom - top) * along, (ROWS - 1) * along
        for down, across in product((0, 1), (0, 1)):
            weights = abs(1 - down - v % 1) * abs(1 - across - u % 1)
            np.add.at(votes, (v.astype(int) + down, u.astype(int) + across), weights)
    return votes[:ROWS, :COLUMNS]


def dense_sweep(votes, count):
    """Section 2.5: every sweep line, scored by the means of its best runs of non-zeros."""
    best, lines, u = 0, None, np.arange(COLUMNS)
    for s, t in product(range(ROWS), range(ROWS)):
        v = np.linspace(s, t, COLUMNS)
        profile = ndimage.map_coordinates(votes, [v, u], order=1)
        labels, runs = ndimage.label(profile >= 1)
        sums, sizes = np.bincount(labels, profile)[1:], np.bincount(labels)[1:]
        chosen = np.sort(np.argsort(-sums / sizes)[:count])
        if runs >= count and (score := (sums / sizes)[chosen].sum()) > best:
            places = (np.bincount(labels, profile * u)[1:] / sums)[chosen]
            slopes = MAX_SLOPE * (2 * np.interp(places, u, v) / (ROWS - 1) - 1)
            best, lines = score, np.column_stack([places - COLUMNS // 2, slopes])
    return lines


def pencil(seed, count=5, per_line=80):
    """A pencil's lines, and points near them whose polarity alternates from square to square."""
    rng = np.random.default_rng(seed)
    intercepts = 14 * (np.arange(count) - (count - 1) / 2) + rng.uniform(-3, 3)
    slopes = rng.uniform(-0.15, 0.15) + rng.uniform(-0.004, 0.004) * intercepts
    y = rng.uniform(-42, 42, (count, per_line))
    x = intercepts[:, None] + slopes[:, None] * y + rng.uniform(-1, 1, y.shape)
    points = np.column_stack([x.ravel(), y.ravel(), np.sin(np.pi * y.ravel() / 14)])
    return np.column_stack([intercepts, slopes]), points


def ends_apart(lines, others):
    return np.abs((lines - others) @ [(1, 1), (-42, 42)]).max()


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_lines_that_the_dense_sweep_does(seed):
    _, points = pencil(seed)
    lines = sparse_sweep.best_pencil(points, 0.0, 5)[1]
    assert ends_apart(lines, dense_sweep(dense_transform(points), 5)) < 1.5


@settings(max_examples=30)
@given(seeds)
def test_a_sample_is_enough_and_an_edge_of_one_polarity_is_passed_over(seed):
    truth, points = pencil(seed, per_line=400)
    edge = np.column_stack([np.full(900, 52.0), np.linspace(-60, 60, 900), np.ones(900)])
    some = sparse_sweep.sampled(np.vstack([points, edge]), 5)
    assert len(some) == 500
    assert ends_apart(sparse_sweep.best_pencil(some, 0.0, 5)[1], truth) < 14 / 4  # of a square


def test_a_level_sweep_line_is_a_row_of_the_dense_transform():
    _, points = pencil(0)
    votes = np.empty((3, COLUMNS))
    sparse_sweep.read_sweep_line(points, 0.1, 0.0, votes)
    row = dense_transform(points)[35]
    assert votes[:2].sum() == pytest.approx(len(points))
    assert np.corrcoef(votes[0] + votes[1], row)[0, 1] > 0.97


def test_clusters_are_the_highest_peaks_even_with_no_zeros_between_them():
    u, clusters = np.arange(60), np.empty((60, 2))
    peaks = {10: 9, 15: 8, 20: 3, 25.5: 7, 40: 5}
    profile = sum(height * np.exp(-(((u - at) / 2) ** 2)) for at, height in peaks.items())
    assert sparse_sweep.best_clusters(profile, 4, clusters) == pytest.approx(29, abs=0.5)
    np.testing.assert_allclose(clusters[:4, 1], [10, 15, 25.5, 40], atol=0.1)
    assert sparse_sweep.best_clusters(profile, 6, clusters) == 0
