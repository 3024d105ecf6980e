import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from driver_bags import write_mcap, write_ros1, write_ros2
from driver_messages import STORE, image

from tof_grid_detector.bags import reader, unpacking
from tof_grid_detector.bags.reader import Bag

PICTURES = np.random.default_rng(0).integers(0, 256, (40, 100, 100)).astype(np.uint8)
MESSAGES = [("/ab" + "xy"[n % 2], image(p, stamp_s=n + 1)) for n, p in enumerate(PICTURES)]
WRITERS = {
    "ros1": lambda path, m: write_ros1(path, m, chunk_bytes=25_000),
    "ros1-bz2": lambda path, m: write_ros1(path, m, "BZ2", 25_000),
    "ros1-lz4": lambda path, m: write_ros1(path, m, "LZ4", 25_000),
    "sqlite": lambda path, m: write_ros2(path, m, "SQLITE3"),
    "sqlite-file": lambda path, m: write_ros2(path, m, "SQLITE3", "FILE"),
    "sqlite-message": lambda path, m: write_ros2(path, m, "SQLITE3", "MESSAGE"),
    "mcap": write_ros2,
    "mcap-file": lambda path, m: write_ros2(path, m, "MCAP", "FILE"),
    "mcap-message": lambda path, m: write_ros2(path, m, "MCAP", "MESSAGE"),
    "mcap-zstd": lambda path, m: write_mcap(path, m, "ZSTD", chunk_size=25_000),
    "mcap-lz4": lambda path, m: write_mcap(path, m, "LZ4", chunk_size=25_000),
    "mcap-unchunked": lambda path, m: write_mcap(path, m, use_chunking=False),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    return lambda messages: WRITERS[request.param](tmp_path / "recording", messages)


def storage(path):
    return next(p for p in path.iterdir() if p.suffix != ".yaml") if path.is_dir() else path


def read(path):
    """The numbers of the pictures in a bag, each checked to the last pixel, and its damage."""
    with Bag(path) as bag:
        numbers = []
        for stored in bag.messages():
            message = bag.decode(stored).message
            numbers.append(message.header.stamp.sec - 1)
            assert np.array_equal(message.data, PICTURES[numbers[-1]].ravel())
        return numbers, " ".join(bag.damage)


def test_a_whole_bag_in_every_form(write):
    path = write(MESSAGES)
    assert read(path) == read(storage(path)) == (list(range(40)), "")
    with Bag(path) as bag:
        assert [(t.name, t.type_name, t.count) for t in bag.topics.values()] == [
            ("/abx", "sensor_msgs/msg/Image", 20),
            ("/aby", "sensor_msgs/msg/Image", 20),
        ]
        first, *rest = bag.messages(["/aby"])
        assert (first.time_ns, len(rest)) == (2 * 10**9, 19)
        assert bag.cdr(first) == bytes(STORE.serialize_cdr(MESSAGES[1][1], first.type_name))


def test_messages_come_in_time_order_when_written_topic_by_topic(write):
    assert read(write(MESSAGES[::2] + MESSAGES[1::2]))[0] == list(range(40))


@pytest.mark.parametrize("share", [0.5, 0.77])
def test_a_cut_off_bag_gives_what_is_whole_and_says_so(write, share):
    path = write(MESSAGES)
    file = storage(path)
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share)])
    before = file.read_bytes()
    numbers, damage = read(path)
    # A compressed block is lost as a whole: up to 128 KiB of a file, or a chunk.
    slack = 14 if file.suffix == ".zstd" else 4
    assert numbers == list(range(len(numbers))) and len(numbers) >= 40 * share - slack
    assert file.name in damage and "cut off" in damage
    assert file.read_bytes() == before


@pytest.mark.parametrize("kind", ["ros1", "mcap-zstd"])
def test_a_bag_that_lacks_only_its_index_loses_nothing(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "a", MESSAGES)
    path.write_bytes(path.read_bytes()[:-30])
    assert read(path)[0] == list(range(40))


def test_a_ros1_recorder_that_died_left_an_open_chunk(tmp_path):
    path = write_ros1(tmp_path / "a.bag.active", MESSAGES[:6], "LZ4")
    data = bytearray(path.read_bytes())
    index_at = data.index(b"index_pos=") + 10
    (end,) = struct.unpack_from("<Q", data, index_at)
    data[index_at : index_at + 8] = bytes(8)
    size_at, packed_at = data.index(b"size=") + 5, data.index(b"\x04\x22\x4d\x18")
    (packed_size,) = struct.unpack_from("<I", data, packed_at - 4)
    data[size_at : size_at + 4] = data[packed_at - 4 : packed_at] = bytes(4)
    path.write_bytes(data[: min(end, packed_at + packed_size - 4)])
    numbers, damage = read(path)
    assert numbers == list(range(6)) and "cut off" in damage


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path):
    path = WRITERS["mcap-zstd"](tmp_path / "a.mcap", MESSAGES)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    numbers, damage = read(path)
    assert len(numbers) == 37 and numbers[-1] == 39 and "lost the" in damage


def test_damaged_sqlite_pages_cost_only_their_own_messages(tmp_path):
    file = storage(write_ros2(tmp_path / "a", MESSAGES, "SQLITE3"))
    data = bytearray(file.read_bytes())
    leaves = [at for at in range(0, len(data), 4096) if data[at : at + 3] == b"\x0d\0\0"]
    data[leaves[len(leaves) // 2]] = 0
    file.write_bytes(data)
    numbers, damage = read(file)
    assert 36 <= len(numbers) < 40 and numbers[-1] == 39 and "damaged pages" in damage


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    file = storage(write_ros2(tmp_path / "live", MESSAGES[:1], "SQLITE3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = bytes(STORE.serialize_cdr(MESSAGES[2][1], "sensor_msgs/msg/Image"))
        database.execute("INSERT INTO messages VALUES (2, 1, 3000000000, ?)", [data])
        database.commit()
        shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()}
    assert read(tmp_path / "killed") == ([0, 2], "")
    assert {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()} == before


@pytest.mark.parametrize("suffix", ["bag", "db3", "mcap"])
def test_a_split_bag_with_good_stale_broken_or_no_metadata(tmp_path, suffix):
    folder = tmp_path / "split"
    folder.mkdir()
    kind = {"bag": "ros1", "db3": "sqlite", "mcap": "mcap"}[suffix]
    names = [f"split_{n}.{suffix}" for n in range(12)]
    for n, name in enumerate(names):
        storage(WRITERS[kind](tmp_path / f"p{n}", MESSAGES[2 * n : 2 * n + 2])).rename(
            folder / name
        )
    assert read(folder) == (list(range(24)), "")
    listing = "rosbag2_bagfile_information: {{relative_file_paths: {}}}".format
    for metadata in ("", "{[", listing(names[:-1]), listing(names)):
        (folder / "metadata.yaml").write_text(metadata)
        assert read(folder / "metadata.yaml") == (list(range(24)), "")
    (folder / names[0]).unlink()
    (folder / names[-1]).write_bytes(b"")
    numbers, damage = read(folder)
    assert numbers == list(range(2, 22))
    assert f"{names[0]} is missing" in damage and f"{names[-1]} is empty" in damage


def test_separate_recordings_in_one_folder_are_not_taken_for_a_split_bag(tmp_path):
    write_ros1(tmp_path / "left_2024-05-01-10-00-00_0.bag", MESSAGES[:2])
    write_ros1(tmp_path / "left_2024-05-01-10-01-00_1.bag.active", MESSAGES[2:4])
    assert read(tmp_path) == ([0, 1, 2, 3], "")
    write_ros1(tmp_path / "right.bag", MESSAGES[:2])
    with pytest.raises(ValueError, match=r"separate recordings .*right\.bag"):
        Bag(tmp_path)


def test_unpacking_stops_at_the_limits(tmp_path, monkeypatch):
    black = [("/ir", image(np.zeros((2000, 2000), np.uint8)))]
    monkeypatch.setattr(reader, "MAX_RECORD_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="over 1000 times its size"):
        Bag(write_ros2(tmp_path / "file", black, "MCAP", "FILE"))
    bag = Bag(write_ros2(tmp_path / "message", black, "MCAP", "MESSAGE"))
    monkeypatch.setattr(unpacking, "MAX_RECORD_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="more than the limit"):
        bag.decode(next(bag.messages()))
