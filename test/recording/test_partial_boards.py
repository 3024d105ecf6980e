"""Which partial boards are recorded, and what several boards in view do to a recording."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from recorded_boards import (
    DETECTIONS,
    cropped,
    driver_frame,
    found,
    held,
    read_with_rosbags,
    recording,
    stamp,
)

from tof_grid_detector.bags.repair import repair
from tof_grid_detector.detection import PartialGrid
from tof_grid_detector.recording.reach import MAX_PARTIAL_BOARDS

LEFT, RIGHT, WHOLE = cropped(held(5, 72)), cropped(held(170, 72)), found(held())


@pytest.fixture
def recorder(tmp_path):
    recorder = recording(tmp_path / "boards")
    yield recorder
    recorder.stop()


@pytest.fixture
def show(recorder):
    numbers = count()

    def offer(detections, rate_hz=10):
        frames = ((driver_frame(stamp(next(numbers), rate_hz)), one) for one in detections)
        return [kept for both in frames for kept in recorder.offer(*both)]

    return offer


@pytest.mark.parametrize("keep", ["new", "all"])
def test_a_still_part_is_kept_once_and_fills_only_the_images_bar(recorder, show, tmp_path, keep):
    recorder.keep = keep
    assert not show([LEFT] * 3) and recorder.progress.state == "hold still"
    [kept] = show([LEFT] * 10)
    progress = recorder.progress
    assert (kept.title, progress.count, progress.partial_count) == ("partial board 1", 0, 1)
    assert progress.distance == progress.tilt == 0 and "kept" in progress.state
    assert progress.cells[:, 0].any() and not progress.cells[:, 4:].any()
    assert "0 boards and 1 partial board are in" in recorder.stop(discard_empty=True).reason
    topics = read_with_rosbags(tmp_path / "boards")
    [part], [detection] = topics["/tof/grid/partial"], topics[DETECTIONS]
    assert part.header == detection.header and not detection.found
    assert [[corner.x, corner.y] for corner in part.corners] == LEFT.partial.corners.tolist()
    assert [[node.col, node.row] for node in part.nodes] == LEFT.partial.nodes.tolist()


def test_a_moving_part_is_not_kept_but_a_snapshot_is(show):
    assert not show(cropped(held(5, 30 + 1.5 * n)) for n in range(40))
    assert show([RIGHT], rate_hz=1)


def test_a_part_is_still_though_its_numbering_and_corners_change(show):
    corners, nodes = LEFT.partial.corners, LEFT.partial.nodes
    other = replace(LEFT, partial=PartialGrid(corners[:3:-1], 9 - nodes[:3:-1]))
    assert len(show([LEFT, other] * 4)) == 1


def test_a_part_where_whole_boards_have_been_is_not_kept(recorder, show):
    covered = replace(LEFT, partial=PartialGrid(WHOLE.corners[:21], LEFT.partial.nodes))
    assert [kept.partial for kept in show([WHOLE] * 5 + [covered] * 8)] == [False]
    assert "little that is new" in recorder.progress.state


def test_their_number_stays_modest(recorder, show):
    places = np.random.default_rng(0).uniform((5, 15), (170, 130), (200, 2))
    show((cropped(held(x, y)) for x, y in places), rate_hz=1)
    assert 8 <= recorder.partial_count <= MAX_PARTIAL_BOARDS == 32


def test_turned_off_they_are_neither_kept_nor_captured(recorder, show):
    recorder.partial = False
    assert not show([LEFT] * 8) and not recorder.capture().ok


def test_capture_and_undo(recorder, show):
    show([WHOLE] * 5 + [RIGHT] * 5 + [LEFT])
    assert recorder.capture().reason.startswith("captured partial board 2")
    assert not recorder.capture().ok
    assert recorder.undo().reason.startswith("removed partial board 2")
    assert not show([LEFT] * 8) and "undone" in recorder.progress.state
    assert len(show([WHOLE] + [LEFT] * 8)) == 1
    titles = [recorder.undo().kept.title for _ in range(3)]
    assert titles == ["partial board 2", "partial board 1", "board 1"]
    assert not recorder.progress.cells.any()


def test_a_rig_shares_no_part_and_undoes_a_board_that_lies_under_one(recorder, show):
    whole, part = show([WHOLE] * 5 + [LEFT] * 8)
    assert not recorder.keep_near(stamp(12)) and not recorder.undo_near(part.stamp_ns).ok
    assert recorder.undo_near(whole.stamp_ns).kept == whole
    assert recorder.count == recorder.partial_count == 0


def test_repair_counts_them_apart(recorder, show, tmp_path):
    show([WHOLE] * 5 + [LEFT] * 8 + [RIGHT] * 8)
    recorder.stop()
    [line] = repair(tmp_path / "boards")
    assert line.endswith("with 11 messages (1 board and 2 partial boards)")


def test_a_choice_that_jumps_between_two_boards_does_not_pass_for_snapshots(recorder, show):
    spare = replace(found(held(135, 100, 7, roll_deg=60)), boards_seen=2)
    moving = [found(held(40, 30 + 2 * n, 7)) for n in range(30)]
    assert not show(one for both in zip(moving, [spare] * 30, strict=True) for one in both)
    assert len(show([spare] * 8)) == 1
    assert recorder.stop().reason.startswith("1 board is")
