"""Writing a calibration's files all together or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..rig.rig_file import load_rig

CAMERA = "camera.yaml"
RANGE_CORRECTION = "range_correction.yaml"
RIG = "rig.yaml"
CORNERS = "corners.vnl"
SUMMARY = "calibration.json"
REPORT = "report.html"


def check_folder(folder: Path, names: list[str], overwrite: bool) -> None:
    """Refuse now, rather than after the work, a folder that the cameras' files cannot go to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is a file; --out takes a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write in {nearest}; choose another --out")
    earlier = _earlier_files(folder, names if len(names) > 1 else [])
    if earlier and not overwrite:
        raise FileExistsError(
            f"{folder} already holds a calibration ({earlier[0].relative_to(folder)}); choose "
            "another --out, or add --overwrite to replace it"
        )


def write_folder(folder: Path, names: list[str], files: Mapping[str, str], overwrite: bool) -> None:
    """Replace the whole of an earlier calibration, so that no stale file passes for a new one."""
    check_folder(folder, names, overwrite)
    earlier = _earlier_files(folder, names if len(names) > 1 else [])
    with contextlib.ExitStack() as undo:
        _make_folder(folder, undo)
        staging = Path(tempfile.mkdtemp(prefix=".calibrating-", dir=folder))
        undo.callback(_remove_new_files, staging)
        for index, text in enumerate(files.values()):
            with open(staging / f"new-{index}", "w", encoding="utf-8", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        for index, path in enumerate(earlier):
            _move(path, staging / f"old-{index}-{path.name}", undo)
        for index, name in enumerate(files):
            _make_folder((folder / name).parent, undo)
            _move(staging / f"new-{index}", folder / name, undo)
        undo.pop_all()
    shutil.rmtree(staging)
    for path in earlier:
        _remove_if_empty(path.parent)


def _earlier_files(folder: Path, names: list[str]) -> list[Path]:
    with contextlib.suppress(OSError, ValueError):
        names = names + [member.name for member in load_rig(folder / RIG)]
    paths = [folder / name for name in (CAMERA, RANGE_CORRECTION, RIG, CORNERS, SUMMARY, REPORT)]
    for name in (CAMERA, RANGE_CORRECTION):
        paths += [path for path in sorted(folder.glob(f"*/{name}")) if path.parent.name in names]
    return [path for path in paths if path.is_file()]


def _move(source: Path, target: Path, undo: contextlib.ExitStack) -> None:
    def move_back() -> None:
        if not source.exists():
            target.replace(source)

    # Registered first, in case Ctrl-C comes straight after the move.
    undo.callback(move_back)
    source.replace(target)


def _make_folder(folder: Path, undo: contextlib.ExitStack) -> None:
    for path in reversed([folder, *folder.parents]):
        if not path.is_dir():
            path.mkdir()
            undo.callback(_remove_if_empty, path)


def _remove_new_files(staging: Path) -> None:
    """An old file that could not be moved back is the only copy, and stays."""
    for path in staging.glob("new-*"):
        path.unlink()
    _remove_if_empty(staging)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
