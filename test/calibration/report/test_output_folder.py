import errno
import os
from pathlib import Path

import pytest

from tof_grid_detector.calibration.report.output_folder import check_folder, write_folder
from tof_grid_detector.calibration.rig.rig_file import RigMember, rig_yaml

NEW = {"camera.yaml": "new", "report.html": "new"}
RIG = {
    "rig.yaml": rig_yaml([RigMember(name, name, (0, 0, 0), (0, 0, 0, 1)) for name in "ab"]),
    "a/camera.yaml": "old",
    "b/camera.yaml": "old",
    "b/range_correction.yaml": "old",
    "report.html": "old",
}


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


@pytest.fixture
def earlier(tmp_path):
    write_folder(tmp_path, ["a", "b"], RIG, overwrite=False)
    return tmp_path


def test_an_earlier_calibration_is_not_replaced_unasked(earlier):
    before = contents(earlier)
    with pytest.raises(FileExistsError, match="add --overwrite"):
        write_folder(earlier, ["camera"], NEW, overwrite=False)
    assert contents(earlier) == before


def test_overwriting_leaves_nothing_stale_and_spares_other_files(earlier):
    (earlier / "other").mkdir()
    (earlier / "other" / "camera.yaml").write_text("mine")
    (earlier / "a" / "notes.txt").write_text("mine")
    write_folder(earlier, ["camera"], NEW, overwrite=True)
    mine = {"a": None, "a/notes.txt": "mine", "other": None, "other/camera.yaml": "mine"}
    assert contents(earlier) == NEW | mine


def test_a_rig_does_not_replace_one_cameras_own_calibration_unasked(tmp_path):
    write_folder(tmp_path / "a", ["a"], NEW, overwrite=False)
    with pytest.raises(FileExistsError, match=r"a/camera\.yaml"):
        write_folder(tmp_path, ["a", "b"], RIG, overwrite=False)


@pytest.mark.parametrize("after_moving", [False, True])
@pytest.mark.parametrize("step", range(len(RIG) + len(NEW)))
def test_ctrl_c_at_any_step_leaves_the_earlier_one_whole(earlier, monkeypatch, step, after_moving):
    before, move, calls = contents(earlier), Path.replace, iter(range(100))

    def interrupted(source, target):
        now = next(calls) == step
        if after_moving or not now:
            move(source, target)
        if now:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(earlier, ["camera"], NEW, overwrite=True)
    assert contents(earlier) == before


def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_folder(tmp_path / "new" / "deep", ["camera"], NEW, overwrite=False)
    assert contents(tmp_path) == {}


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="file is a file"):
        check_folder(tmp_path / "file" / "out", ["camera"], overwrite=True)
