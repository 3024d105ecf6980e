"""Writing files into a folder all together or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def whole_folder(folder: Path, stale: Sequence[Path] = ()) -> Iterator[Path]:
    """A hidden folder whose files move into `folder` once the block has succeeded.

    The `stale` files go at the same time, and come back if that is interrupted.
    """
    with ExitStack() as undo:
        try:
            _make_folder(folder, undo)
            staging = Path(tempfile.mkdtemp(prefix=".tof-grid-", dir=folder))
        except OSError as error:
            cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise OSError(f"cannot write into {folder}: {cause}; choose another path") from None
        undo.callback(shutil.rmtree, staging, ignore_errors=True)
        yield staging
        # Outside `staging`, so that an old file outlives a failure to move it back.
        aside = {old: Path(f"{staging}-{index}-{old.name}") for index, old in enumerate(stale)}
        for old, place in aside.items():
            _move(old, place, undo)
        for path in sorted(filter(Path.is_file, staging.rglob("*"))):
            _move(path, folder / path.relative_to(staging), undo)
        undo.pop_all()
    shutil.rmtree(staging, ignore_errors=True)
    for old, place in aside.items():
        place.unlink()
        _remove_if_empty(old.parent)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    _make_folder(target.parent, undo)
    if not os.path.lexists(target):  # else to move it back would leave neither file
        # Registered first, in case Ctrl-C comes straight after the move.
        undo.callback(lambda: None if source.exists() else target.replace(source))
    source.replace(target)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for path in reversed([folder, *folder.parents]):
        if not os.path.lexists(path):
            undo.callback(_remove_if_empty, path)
    folder.mkdir(parents=True, exist_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
