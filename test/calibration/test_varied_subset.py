import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from calibration_views import BOARD, calibrated, shaken, views

from tof_grid_detector.calibration.report.summary_lines import summary_lines
from tof_grid_detector.calibration.varied_subset import VIEWS_PER_CAMERA, VariedSubset
from tof_grid_detector.simulation import sr4000


@pytest.fixture(scope="module")
def varied():
    return views(sr4000(), 20)


def wandering(view, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield replace(view, name="wandering", corners=view.corners + rng.uniform(-15, 15, 2))


def chosen_names(seen, exclude=()):
    selection = VariedSubset(BOARD, ["left"], exclude)
    for view in seen:
        selection.add({0: view})
    return [moment[0].name for moment in selection.chosen()]


def test_thousands_of_boards_are_let_go_and_the_rare_ones_kept(varied):
    selection, alive = VariedSubset(BOARD, ["camera"]), weakref.WeakSet()
    for view in varied[1:]:
        selection.add({0: view})
    for view in wandering(varied[0], 3000):
        alive.add(view)
        selection.add({0: view})
    gc.collect()
    names = [moment[0].name for moment in selection.chosen()]
    assert len(names) == VIEWS_PER_CAMERA >= len(alive)
    assert {view.name for view in varied[1:]} <= set(names)
    assert selection.tallies[0].found == 3019


def test_a_rare_shared_view_survives(varied):
    selection = VariedSubset(BOARD, ["a", "b"])
    selection.add({0: varied[0], 1: varied[1]})
    for view in wandering(varied[0], 1500):
        selection.add({0: view})
    assert len(selection.chosen()[0]) == 2


def test_of_repeats_the_stillest_stays_whichever_way_it_is_numbered(varied):
    repeats = [
        replace(shaken(varied[0], 0.03, seed), name=str(speed), speed_m_s=speed)
        for seed, speed in enumerate([0.3, np.nan, 0.001, 0.1])
    ]
    repeats[1] = repeats[1].reordered(np.arange(35)[::-1])
    assert chosen_names(repeats) == ["0.001"]


def test_the_result_accounts_for_every_board_that_was_found(varied):
    camera = calibrated(varied + varied, exclude=["3"]).cameras[0]
    assert dict(summary_lines(camera))["views"] == (
        "19 used of 40 boards found; not used: 19 too like another, 2 excluded"
    )


@pytest.mark.parametrize("exclude", [["0001", "0002"], ["1", "2"], ["000[12]"], ["left/000[12]"]])
def test_views_are_excluded_by_name_number_or_wildcard(varied, exclude):
    assert chosen_names(varied[:4], exclude) == ["0000", "0003"]


def test_a_mistyped_exclusion_is_an_error(varied):
    with pytest.raises(ValueError, match=r"--exclude right/0001 matches no view .* such as 0000"):
        chosen_names(varied[:4], ["right/0001"])
