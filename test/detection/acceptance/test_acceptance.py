"""Each test of acceptance by itself, on drawn boards."""

import numpy as np
import pytest
from drawn_boards import CORNERS, IMAGE, NODES, draw, placement

from tof_grid_detector.detection import Board
from tof_grid_detector.detection.acceptance import rim
from tof_grid_detector.detection.acceptance.extent import placements
from tof_grid_detector.detection.acceptance.ghosting import ghosting
from tof_grid_detector.detection.search.lattice import Box, lattice_of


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
