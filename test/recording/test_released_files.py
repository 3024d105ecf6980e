"""What the first release stored is read whole, and still means the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tof_grid_detector.bags.repair import repair
from tof_grid_detector.cli.main import main
from tof_grid_detector.common.message_types import DETECTION
from tof_grid_detector.detection import Board
from tof_grid_detector.frames.bag_description import DescribedBag
from tof_grid_detector.recording.serialising import _typestore

FIXTURES = Path(__file__).parents[1] / "fixtures"
BAG = FIXTURES / "boards_v1"
RELEASED = [json.loads(line) for line in (FIXTURES / "boards_v1.jsonl").read_text().splitlines()]

# Room for a better detector, and none for another unit, origin or order. The rest must be equal.
TOLERANCES = {
    "corners": 0.2,
    "geometric_error_px": 0.2,
    "photometric_error": 0.5,
    "reprojection_error_px": 0.1,
    "rotation": 0.02,
    "normal": 0.02,
    "translation_m": 0.01,
    "offset_m": 0.02,
    "rms_m": 0.01,
    "corners_3d_m": 0.01,
    "elapsed_s": np.inf,
}


def assert_holds(now, released):
    """A later release may add keys."""
    for key, value in released.items():
        if isinstance(value, dict):
            assert_holds(now[key], value)
        elif key.endswith("_lines"):  # whose signs are free
            assert np.abs(now[key]) == pytest.approx(np.abs(value), abs=1.0), key
        elif key in TOLERANCES:
            assert np.array(now[key]) == pytest.approx(np.array(value), abs=TOLERANCES[key]), key
        else:
            assert now[key] == value, key


def test_every_message_is_read():
    with DescribedBag(BAG) as bag:
        messages = list(bag.messages())
        assert bag.description.board == Board(7, 4, 0.06)
        assert (len(messages), bag.damage) == (12, [])
    stored = [message for message in messages if message.type_name == DETECTION]
    for message, released in zip(stored, RELEASED, strict=True):
        detection = _typestore().deserialize_cdr(message.data, DETECTION)
        assert [[corner.x, corner.y] for corner in detection.corners] == released["corners"]
        assert detection.plane_offset_m == released["plane"]["offset_m"]


def test_detection_needs_no_flags_and_writes_what_it_did(tmp_path, monkeypatch):
    monkeypatch.chdir(FIXTURES)
    assert main(["detect", BAG.name, "--json", str(tmp_path / "now.jsonl")]) == 0
    lines = (tmp_path / "now.jsonl").read_text().splitlines()
    for line, released in zip(lines, RELEASED, strict=True):
        assert_holds(json.loads(line), released)


def test_repair_finds_nothing_wrong(tmp_path):
    copy = shutil.copytree(BAG, tmp_path / BAG.name)
    assert list(repair(copy)) == [f"{copy} is whole, with 12 messages (3 boards)"]


def test_a_newer_format_is_refused(tmp_path, capsys):
    entry = b"format_version\x01\0\0\0"
    data = (BAG / "boards_v1_0.mcap").read_bytes()
    (tmp_path / "newer.mcap").write_bytes(data.replace(entry + b"1", entry + b"9"))
    assert main(["detect", str(tmp_path / "newer.mcap")]) == 1
    assert "format version 9" in capsys.readouterr().err
