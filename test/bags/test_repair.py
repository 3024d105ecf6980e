"""`tof-grid repair` saves what is whole and destroys nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded_boards import (
    mcap_reader,
    read_with_mcap,
    read_with_rosbags,
    record_all,
    stamp,
    stamps_in,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from tof_grid_detector.bags.repair import repair
from tof_grid_detector.cli.main import main
from tof_grid_detector.frames.bag_description import DescribedBag

STAMPS = [stamp(number) for number in range(4)]


@pytest.fixture
def bag(tmp_path):
    record_all(tmp_path / "bag", len(STAMPS)).stop()
    return tmp_path / "bag"


@pytest.fixture(scope="module")
def growing(tmp_path_factory):
    """An unfinished file's bytes."""
    recorder = record_all(tmp_path_factory.mktemp("growing") / "bag", len(STAMPS))
    data = (recorder.path / "bag_0.mcap").read_bytes()
    recorder.stop()
    return data


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def repaired(path):
    """Repair, and check that every old file is still there and that once is enough."""
    before = files_in(path)
    report = "\n".join(repair(path))
    after = files_in(path)
    assert set(before.values()) <= set(after.values())
    assert len(list(repair(path))) == 1
    assert files_in(path) == after
    return report


@pytest.mark.parametrize("part", ["", "metadata.yaml", "bag_0.mcap"])
def test_a_whole_bag_is_left_alone(bag, part, capsys):
    before = files_in(bag)
    assert main(["repair", str(bag / part)]) == 0
    assert capsys.readouterr().out == f"{bag} is whole, with 12 messages (4 boards)\n"
    assert files_in(bag) == before


@settings(max_examples=25)
@given(share=st.floats(0, 1), zeros=st.sampled_from([0, 4096, 200_000]))
def test_a_file_cut_anywhere_gives_its_whole_boards(tmp_path_factory, growing, share, zeros):
    path = tmp_path_factory.mktemp("cut")
    size = int(share * len(growing))
    (path / "bag_0.mcap").write_bytes(growing[:size] + bytes(zeros))
    repaired(path)
    stamps = stamps_in(path)
    assert stamps == STAMPS[: len(stamps)]
    assert len(stamps) >= (size - 12_000) // 104_000


@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_file_cut_within_its_header_becomes_an_empty_bag(tmp_path_factory, growing, zeros):
    for size in range(60):
        path = tmp_path_factory.mktemp("cut")
        (path / "bag_0.mcap").write_bytes(growing[:size] + bytes(zeros))
        repaired(path)
        assert stamps_in(path) == [], size


def test_an_unfinished_bag_gains_an_index_and_keeps_its_description(bag, growing):
    (bag / "bag_0.mcap").write_bytes(growing)
    assert "bag_0.mcap.original" in repaired(bag)
    with (bag / "bag_0.mcap").open("rb") as stream:
        assert mcap_reader(stream).get_summary().statistics.message_count == 12
    with DescribedBag(bag) as ours:
        assert ours.description.board.cols == 7
        assert ours.damage == []


def test_damage_in_the_middle_costs_one_board(bag):
    data = bytearray((bag / "bag_0.mcap").read_bytes())
    data[150_000] ^= 0xFF
    (bag / "bag_0.mcap").write_bytes(data)
    assert "without 3 messages" in repaired(bag)
    assert stamps_in(bag) == [STAMPS[0], *STAMPS[2:]]


@pytest.mark.parametrize("text", [None, "", "rosbag2_bagfile_information: {version: 8", "\0\0"])
def test_lost_metadata_is_written_again(bag, text):
    whole = files_in(bag)
    (bag / "metadata.yaml").unlink()
    if text is not None:
        (bag / "metadata.yaml").write_text(text)
    repaired(bag)
    assert whole.items() <= files_in(bag).items()


def test_naming_the_file_repairs_the_bag_that_lists_it(bag, growing):
    (bag / "bag_0.mcap").write_bytes(growing[:250_000])
    assert "2 boards" in list(repair(bag / "bag_0.mcap"))[-1]
    assert "message_count: 6" in (bag / "metadata.yaml").read_text()


def test_a_bare_file_stays_bare(tmp_path, growing):
    (tmp_path / "x.mcap").write_bytes(growing[:250_000])
    list(repair(tmp_path / "x.mcap"))
    assert sorted(files_in(tmp_path)) == ["x.mcap", "x.mcap.original"]
    assert [len(messages) for messages in read_with_mcap(tmp_path).values()] == [2, 2, 2]


@pytest.mark.parametrize("mode", ["NONE", "STORAGE", "MESSAGE"])
def test_another_recorders_bag_is_repaired_too(tmp_path, mode):
    path, store, kind = tmp_path / "other", get_typestore(Stores.ROS2_JAZZY), "std_msgs/msg/String"
    texts = [np.random.default_rng(number).bytes(100_000).hex() for number in range(30)]
    writer = Writer(path, version=9, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/chatter", kind, typestore=store)
        for number, text in enumerate(texts):
            writer.write(connection, number, store.serialize_cdr(store.types[kind](text), kind))
    (path / "metadata.yaml").unlink()
    data = (path / "other.mcap").read_bytes()
    (path / "other.mcap").write_bytes(data[: len(data) * 3 // 4])
    repaired(path)
    saved = [message.data for message in read_with_rosbags(path)["/chatter"]]
    assert len(saved) >= 18
    assert saved == texts[: len(saved)]


def test_a_bag_that_is_being_recorded_is_refused(tmp_path):
    recorder = record_all(tmp_path / "bag", 1)
    with pytest.raises(ValueError, match="stop the recording"):
        list(repair(recorder.path))
    assert recorder.stop().ok


@pytest.mark.parametrize("name", ["notes.mcap", "old.bag", "other_0.db3"])
@pytest.mark.parametrize("as_folder", [False, True])
def test_other_files_are_refused_untouched(tmp_path, capsys, name, as_folder):
    (tmp_path / name).write_text("something precious")
    assert main(["repair", str(tmp_path if as_folder else tmp_path / name)]) == 1
    assert " is not a" in capsys.readouterr().err
    assert files_in(tmp_path) == {name: b"something precious"}


def test_a_missing_bag_is_named(tmp_path, capsys):
    assert main(["repair", str(tmp_path / "gone")]) == 1
    assert "gone does not exist" in capsys.readouterr().err
