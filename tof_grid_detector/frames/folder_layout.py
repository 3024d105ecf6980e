"""Which image files make up each frame of a folder, going by their names."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from .image_files import IMAGE_SUFFIXES
from .name_words import split_name
from .natural_order import natural_key

_LOSSY_SUFFIXES = (".jpg", ".jpeg")


@dataclass(frozen=True)
class NamedFile:
    path: Path
    content: str | None  # as name_words tells it
    frame_name: str  # what the frame's files have in common


def visible_files(folder: Path, suffixes: frozenset[str]) -> list[Path]:
    paths = (path for path in folder.iterdir() if not path.name.startswith("."))
    files = (path for path in paths if path.suffix.lower() in suffixes and not path.is_dir())
    return sorted(files, key=natural_key)


def name_file(path: Path, in_subfolder: bool) -> NamedFile:
    content, rest = split_name(path.stem)
    if content is None and in_subfolder:
        content = split_name(path.parent.name)[0]
    return NamedFile(path, content, rest)


def list_images(folder: Path) -> list[NamedFile]:
    """The folder's images, and those in subfolders named like amplitude/ or depth/."""
    files = [name_file(path, False) for path in visible_files(folder, IMAGE_SUFFIXES)]
    for subfolder in sorted(folder.iterdir()):
        if subfolder.is_dir() and split_name(subfolder.name)[0] not in (None, "other"):
            files += [name_file(path, True) for path in visible_files(subfolder, IMAGE_SUFFIXES)]
    return files


def by_frame(files: list[NamedFile]) -> dict[str, NamedFile]:
    """One file for each frame, in order: of copies, the lossless one with the plainest name."""
    copies: dict[str, list[NamedFile]] = defaultdict(list)
    for file in sorted(files, key=lambda file: natural_key(file.frame_name)):
        copies[file.frame_name.lower()].append(file)
    return {
        key: min(group, key=lambda f: (f.path.suffix.lower() in _LOSSY_SUFFIXES, len(f.path.stem)))
        for key, group in copies.items()
    }
