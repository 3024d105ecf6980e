"""The names that recorders give to the files of one bag, and to separate recordings."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from driver_bags import write_ros1, write_ros2
from driver_messages import image

from tof_grid_detector.bags.reader import Bag
from tof_grid_detector.bags.repair import repair

TIME_1, TIME_2 = "2026-05-01-10-00-0", "2026_05_01-10_00_0"


@pytest.fixture
def folder(tmp_path):
    def folder(names, seconds=None, topics=None, listed=()):
        """Each file holds two messages, by default in the seconds after the file before."""
        bag = tmp_path / "bag"
        bag.mkdir()
        for number, name in enumerate(names.split()):
            stamps = seconds[number] if seconds else (2 * number + 1, 2 * number + 2)
            topic = topics[number] if topics else "/ir"
            messages = [(topic, image(np.zeros((2, 2), np.uint8), stamp_s=s)) for s in stamps]
            if ".bag" in name:
                write_ros1(bag / name, messages)
                continue
            form = "SQLITE3" if ".db3" in name else "MCAP", "FILE" if ".zstd" in name else None
            written = write_ros2(tmp_path / f"part{number}", messages, *form)
            shutil.move(next(written.glob("part*")), bag / name)
        if listed:
            (bag / "metadata.yaml").write_text(
                f"rosbag2_bagfile_information:\n  relative_file_paths: {list(listed)}"
            )
        return bag

    return folder


def read(path):
    with Bag(path) as bag:
        return [message.time_ns // 10**9 for message in bag.messages()], " ".join(bag.damage)


@pytest.mark.parametrize(
    "names",
    [
        "run.db3 run_1.db3",
        "run_9.db3 run_10.db3",
        f"rosbag2_{TIME_2}0_0.mcap.zstd rosbag2_{TIME_2}0_1.mcap",
        f"0_run_{TIME_2}0.mcap 1_run_{TIME_2}5.mcap",
        f"9_2_cam_3_{TIME_2}0.db3.zstd 10_2_cam_3_{TIME_2}0.db3.zstd",
        f"{TIME_1}0_0.bag {TIME_1}5_1.bag.active",
        f"run_{TIME_1}0_7.bag run_{TIME_1}5_8.bag",
        "run_0.bag run_1.bag",
    ],
)
def test_each_recorders_split_bag_is_one_without_its_metadata(folder, names):
    assert read(folder(names)) == ([1, 2, 3, 4], "")


@pytest.mark.parametrize(
    "names",
    [
        "left_0.mcap right_1.mcap",
        "cam_0_0.mcap cam_1_0.mcap",
        "run_0.bag run_1.mcap",
        "run_20260501.bag run_20260502.bag",
        f"rosbag2_{TIME_2}0_0.mcap rosbag2_{TIME_2}5_1.mcap",
        f"0_left_{TIME_2}0.mcap 1_right_{TIME_2}0.mcap",
        f"0_run_{TIME_2}0.mcap 0_run_{TIME_2}5.mcap",
        f"left_{TIME_1}0.bag right_{TIME_1}5.bag",
    ],
)
def test_separate_recordings_are_told_apart(folder, names):
    with pytest.raises(ValueError, match=r"separate recordings .*give each file"):
        Bag(folder(names))


def test_two_cameras_named_like_a_split_bag_are_told_by_their_times(folder):
    with pytest.raises(ValueError, match=r"separate recordings \(cam_0\.bag, cam_1\.bag\)"):
        Bag(folder("cam_0.bag cam_1.bag", [(1, 9), (2, 10)]))


@pytest.mark.parametrize(
    ("seconds", "topics"), [([(1, 9), (8, 20)], None), ([(1, 9), (2, 10)], ["/left", "/right"])]
)
def test_a_late_message_or_other_topics_mix_no_cameras(folder, seconds, topics):
    assert len(read(folder("cam_0.bag cam_1.bag", seconds, topics))[0]) == 4


def test_a_ros1_recorder_that_was_started_again_goes_on_with_the_same_bag(folder):
    names = f"run_{TIME_1}0_0.bag run_{TIME_1}1_1.bag run_{TIME_1}5_0.bag"
    assert read(folder(names)) == ([1, 2, 3, 4, 5, 6], "")


def test_two_ros1_recorders_that_split_at_the_same_time_are_separate(folder):
    with pytest.raises(ValueError, match="separate recordings"):
        Bag(folder(f"run_{TIME_1}0_0.bag run_{TIME_1}1_0.bag", [(1, 9), (2, 10)]))


@pytest.mark.parametrize("prefix", ["x_", ""])
def test_dated_ros1_bags_without_counters_are_one(folder, prefix):
    names = " ".join(f"{prefix}{TIME_1}{second}.bag" for second in (0, 5, 9))
    assert read(folder(names)) == ([1, 2, 3, 4, 5, 6], "")


@pytest.mark.parametrize(
    ("seconds", "topics"),
    [
        ([(1, 9), (2, 10), (11, 12)], None),
        ([(1, 2), (3, 9), (8, 20)], None),
        ([(1, 9), (2, 3), (4, 10)], ["/ir", "/other", "/ir"]),
    ],
)
def test_dated_ros1_bags_that_overlap_on_a_camera_topic_are_separate(folder, seconds, topics):
    names = " ".join(f"x_{TIME_1}{second}.bag" for second in (0, 5, 9))
    with pytest.raises(ValueError, match=r"separate recordings \(x_2026"):
        Bag(folder(names, seconds, topics))


def test_dated_ros1_bags_may_overlap_on_different_topics(folder):
    bag = folder(f"x_{TIME_1}0.bag x_{TIME_1}1.bag", [(1, 9), (2, 10)], ["/ir", "/depth"])
    assert read(bag) == ([1, 2, 9, 10], "")


@pytest.mark.parametrize("names", ["a.bag a.orig.bag", "a.bag a.bag.active", "a.mcap a.mcap.zstd"])
def test_another_form_of_a_file_is_not_read_again(folder, names):
    assert read(folder(names)) == ([1, 2], "")


def test_a_missing_part_is_pointed_out(folder):
    assert "run_2.mcap follows run_0.mcap" in read(folder("run_0.mcap run_2.mcap"))[1]


def test_metadata_takes_in_an_unlisted_last_file_but_not_another_run(folder):
    names = f"0_run_{TIME_2}0.mcap 1_run_{TIME_2}1.mcap 0_run_{TIME_2}9.mcap"
    assert read(folder(names, listed=names.split()[:1])) == ([1, 2, 3, 4], "")


def test_repair_does_not_join_separate_recordings(folder):
    bag = folder("left_0.mcap right_0.mcap")
    with pytest.raises(ValueError, match="separate recordings"):
        list(repair(bag))
    assert not Path(bag, "metadata.yaml").exists()
