from itertools import count, islice

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tof_grid_detector.calibration.rig.matching import moments
from tof_grid_detector.calibration.views import View

NO_CORNERS = {"size": (1, 1), "corners": np.empty((0, 2)), "measured": np.empty(0, bool)}


def stream(camera, stamps):
    return ((camera, View(name="", stamp_ns=stamp, **NO_CORNERS)) for stamp in stamps)


def matched(*stamps, gap=50):
    found = moments([stream(camera, each) for camera, each in enumerate(stamps)], gap)
    return [{camera: view.stamp_ns for camera, view in moment.items()} for moment in found]


def test_a_missed_frame_does_not_shift_the_later_matches():
    assert matched([33, 66], [0, 33, 66]) == [{1: 0}, {0: 33, 1: 33}, {0: 66, 1: 66}]


def test_unsynchronised_cameras_match_their_nearest_frames():
    assert matched([0, 33, 66], [30, 63]) == [{0: 0}, {0: 33, 1: 30}, {0: 66, 1: 63}]


def test_frames_too_far_apart_do_not_match():
    assert matched([0, 1000], [50, 1051]) == [{0: 0, 1: 50}, {0: 1000}, {1: 1051}]


def test_reads_only_a_little_ahead():
    endless = moments([stream(0, count(0, 100)), stream(1, count(1, 100))], 50)
    assert [len(moment) for moment in islice(endless, 5)] == [2] * 5


@given(st.lists(st.lists(st.integers(0, 400), max_size=12).map(sorted), min_size=1, max_size=4))
def test_every_view_is_in_one_moment_within_the_gap(stamps):
    found = matched(*stamps)
    assert [[m[camera] for m in found if camera in m] for camera in range(len(stamps))] == stamps
    assert all(max(moment.values()) - min(moment.values()) <= 50 for moment in found)


@given(st.lists(st.sets(st.integers(0, 15)), min_size=2, max_size=4))
def test_equal_stamps_always_match(frames):
    found = matched(*(sorted(33 * frame for frame in each) for each in frames))
    for frame in set.union(*frames):
        seen = {camera: 33 * frame for camera, each in enumerate(frames) if frame in each}
        assert any(seen.items() <= moment.items() for moment in found)
