import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tof_grid_detector.calibration.solve.lens import PINHOLE, Lens
from tof_grid_detector.calibration.solve.projection import projection_uncertainty
from tof_grid_detector.simulation import sr4000

LENS = Lens("plumb_bob", (*PINHOLE, "k1"), Lens.of(sr4000(), (176, 144)).values, (176, 144))
USED = np.random.default_rng(0).normal((88, 72), 20, (200, 2)).clip(10, 130)


def uncertainty(sigmas):
    return projection_uncertainty(LENS, np.diag(np.square(sigmas))[None], USED)


def test_the_map_is_the_spread_of_lenses_drawn_from_the_covariance():
    sigmas, rng = [0.5, 0.5, 0.8, 0.6, 0.01], np.random.default_rng(0)
    pixels = np.array([[1.5, 1.5], [89.5, 73.5], [173.5, 73.5]])  # the middles of three cells
    used, rays, misses = sr4000().rays(USED), sr4000().rays(pixels), []
    for _ in range(400):
        drawn = LENS.with_free_values(rng.normal(LENS.values[LENS.free], sigmas)).camera
        both = (each / np.linalg.norm(each, axis=1)[:, None] for each in (drawn.rays(USED), used))
        misses.append(drawn.project(Rotation.align_vectors(*both)[0].apply(rays)) - pixels)
    worst = [
        np.sqrt(np.linalg.eigvalsh(np.cov(each.T)).max()) for each in np.swapaxes(misses, 0, 1)
    ]
    assert uncertainty(sigmas).cells_px[[0, 18, 18], [0, 22, 43]] == pytest.approx(worst, rel=0.15)


def test_a_turn_of_the_camera_undoes_most_of_a_shifted_centre_but_no_focal_length():
    assert uncertainty([0, 0, 1, 1, 0]).at_corners_px < 0.05
    assert uncertainty([2.52, 0, 0, 0, 0]).at_corners_px == pytest.approx(0.2, rel=0.15)
