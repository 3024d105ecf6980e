from dataclasses import replace

import numpy as np
import pytest
from calibration_views import BOARD, bent, calibrated, cropped_views, views
from hypothesis import given, settings
from hypothesis import strategies as st

from tof_grid_detector.calibration.solve.intrinsics import posed
from tof_grid_detector.calibration.solve.lens import Lens
from tof_grid_detector.calibration.solve.numbering import (
    Renumberings,
    best_numbered,
    has_certain_place,
)
from tof_grid_detector.calibration.solve.shape import Shape
from tof_grid_detector.simulation import sr4000

LENS = Lens.of(sr4000(), (176, 144))


def test_partial_boards_fix_the_images_corners_and_fit_a_bent_board():
    whole = views(sr4000(), 15, points_m=bent(), share=(0.3, 0.4))
    alone, both = (
        calibrated(seen).cameras[0]
        for seen in (whole, whole + cropped_views(sr4000(), 12, points_m=bent()))
    )
    assert len(both.used) == 27 and both.residual_px < 0.02 * np.sqrt(2)
    assert both.projection.cells_px.max() < 0.7 * alone.projection.cells_px.max()
    assert both.lens.values[:4] == pytest.approx(LENS.values[:4], abs=0.7)


@settings(max_examples=30)
@given(st.sets(st.integers(0, 34), min_size=4))
def test_every_renumbering_leaves_each_corner_where_it_was_in_space(chosen):
    seen = np.isin(np.arange(35), list(chosen))
    choices = Renumberings.keeping(BOARD, tuple(seen))
    assert (choices.orders[0][seen] == np.flatnonzero(seen)).all()
    for order, motion in zip(choices.orders, choices.motions, strict=True):
        kept = seen[order]
        assert sorted(order[kept]) == sorted(chosen)
        moved = motion.apply(BOARD.points_m[kept])
        assert moved == pytest.approx(BOARD.points_m[order[kept]], abs=1e-9)


def places_are_certain(seen):
    bundle = best_numbered(posed(seen, Shape.flat(BOARD), LENS).reweighted())
    placed = zip(bundle.members[0].views, bundle.poses, strict=True)
    return [has_certain_place(BOARD, LENS, one, pose) for one, pose in placed]


def test_a_cropped_boards_place_is_certain_but_not_that_of_a_patch_amid_covers():
    assert np.mean(places_are_certain(cropped_views(sr4000(), 12))) >= 0.75
    patch = np.zeros((5, 7), bool)
    patch[:4, :4] = True
    covered = [
        replace(
            one,
            partial=True,
            measured=patch.ravel(),
            corners=np.where(patch.reshape(-1, 1), one.corners, np.nan),
        )
        for one in views(sr4000(), 6, share=(0.2, 0.25))
    ]
    assert not any(places_are_certain(covered))
