"""Which of a folder's files make up one recording, going by the names that recorders give."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

from ..common.message_types import CLOUD, COMPRESSED, IMAGE
from ..common.natural_order import natural_key
from ..common.text_files import read_yaml
from .metadata import METADATA_FILE
from .storage import BagFile

_STORAGE_NAME = re.compile(
    r"(?P<stem>[^.].*?)(?:(?:\.orig)?\.(?P<ros1>bag)(?:\.active)?|\.(?P<ros2>mcap|db3))(\.zstd?)?",
    re.IGNORECASE | re.DOTALL,
)
_COUNTER = r"(?P<counter>[0-9]{1,5})"  # a longer number is a date, a time or a serial number
_NAMINGS = (
    # rosbag2 from Lyrical on. The time is when that file was begun.
    rf"{_COUNTER}_(?P<prefix>.*?)_?(?P<time>[0-9]{{4}}_\d\d_\d\d-\d\d_\d\d_\d\d)",
    # ROS 1's rosbag, unless it was given the whole name. So is this time.
    rf"(?P<prefix>.*?)_?(?P<time>[0-9]{{4}}(-\d\d){{5}})(_{_COUNTER})?",
    # Both otherwise. A time in this prefix is that of the whole recording.
    rf"(?P<prefix>.*?)(?P<time>)(_{_COUNTER})?",
)
_MAX_NAMED = 5  # files in an error


class _Series(NamedTuple):
    """What the files of one recording have in common."""

    prefix: str
    container: str
    is_timed: bool


class _Part(NamedTuple):
    series: _Series
    counter: int
    is_whole_run: bool  # a ROS 1 bag with a time and no counter, which its recorder did not split


def storage_files(folder: Path) -> list[Path]:
    """The bag files directly in a folder, in order."""
    files = (path for path in folder.iterdir() if _STORAGE_NAME.fullmatch(path.name))
    return sorted((path for path in files if path.is_file()), key=natural_key)


def one_recording(folder: Path, on_damage: Callable[[Path, str], None]) -> list[Path]:
    """The folder's storage files; metadata.yaml only tells which belong and which are lost."""
    listed = _listed(folder)
    forms: dict[str, list[Path]] = {}
    for path in storage_files(folder):
        forms.setdefault(_plain_name(path.name), []).append(path)
    # A file may also be there packed, or as the backup that `rosbag compress` leaves.
    files = {
        name: min(paths, key=lambda path: (path.name not in listed, len(path.name)))
        for name, paths in forms.items()
    }
    parts = {name: _part(name) for name in files}
    belonging = {_plain_name(name): name for name in listed}
    if belonging.keys() & files.keys():
        for name in (name for plain, name in belonging.items() if plain not in files):
            on_damage(folder / name, "is missing, and its messages with it")
        known = {_part(name) for name in belonging}
        series = {part.series for part in known}
        # A recorder that died may not have listed its last file.
        return [
            path
            for name, path in files.items()
            if name in belonging or (parts[name].series in series and parts[name] not in known)
        ]
    counters = {part.counter: files[name] for name, part in parts.items()}
    # Dated ROS 1 files need no counters to differ; `check_consecutive` looks at their messages.
    dated = all(part.series.container == "bag" and part.series.is_timed for part in parts.values())
    distinct = len(counters) == len(files) or dated
    if len({part.series for part in parts.values()}) > 1 or not distinct:
        raise _separate(list(files.values()))
    for before, after in pairwise(sorted(counters)):
        if after > before + 1:
            on_damage(counters[after], f"follows {counters[before].name}; any between are missing")
    return list(files.values())


def check_consecutive(files: Sequence[BagFile]) -> None:
    """Refuse ROS 1 files that are named as one recording, but were written at the same time.

    `rosbag record -O cam_0` and `-O cam_1` name their files as one split bag would, and two
    recorders with `-o cam` name theirs as one recorder that was started again would.
    """
    named = [(file, _part(file.path.name)) for file in files]
    ros1 = [(file, part) for file, part in named if part.series.container == "bag"]
    # At a split, a few messages may come late. Between whole runs, none can.
    _refuse_overlap([file for file, part in ros1 if not part.is_whole_run], allowed_share=0.5)
    _refuse_overlap([file for file, part in ros1 if part.is_whole_run], allowed_share=0)


def _refuse_overlap(files: Sequence[BagFile], allowed_share: float) -> None:
    """Two files may hold a camera topic at once for this share of the shorter one's time."""
    if len(files) < 2:
        return
    for one, other in combinations(map(_spans_ns, files), 2):
        for topic in one.keys() & other.keys():
            starts, ends = zip(one[topic], other[topic], strict=True)
            shorter = min(end - start for start, end in zip(starts, ends, strict=True))
            if min(ends) - max(starts) > allowed_share * shorter:
                raise _separate([file.path for file in files])


def _spans_ns(file: BagFile) -> dict[str, tuple[int, int]]:
    """When each camera topic begins and ends, as far as the first and last runs tell."""
    kinds = (IMAGE, COMPRESSED, CLOUD)
    spans = {}
    for key, channel in file.channels.items():
        runs = [run for run in file.runs if run.channel_ids is None or key in run.channel_ids]
        ends = {*runs[:1], *runs[-1:]} if channel.type_name in kinds else ()
        messages = (message for run in ends for message in file.read(run, [key]))
        if times := [message.time_ns for message in messages if message.channel_id == key]:
            spans[channel.topic] = min(times), max(times)
    return spans


def _separate(paths: Sequence[Path]) -> ValueError:
    # Read as one, two cameras on the same topics would pass for one camera.
    names = ", ".join(path.name for path in paths[:_MAX_NAMED])
    return ValueError(
        f"{paths[0].parent} holds separate recordings ({names}); give each file as an input of its "
        "own, or move each recording to a folder of its own"
    )


def _listed(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, LookupError, TypeError):
        metadata = read_yaml(folder / METADATA_FILE)["rosbag2_bagfile_information"]
        return [Path(name).name for name in metadata["relative_file_paths"]]
    return []


def _plain_name(name: str) -> str:
    found = _STORAGE_NAME.fullmatch(name)
    return f"{found['stem']}.{found['ros1'] or found['ros2']}" if found else name


def _part(name: str) -> _Part:
    stem, _, container = _plain_name(name).lower().rpartition(".")
    found = next(filter(None, (re.fullmatch(naming, stem, re.DOTALL) for naming in _NAMINGS)))
    # Eloquent gave its first file no number.
    counter = int(found["counter"] or 0)
    series = _Series(found["prefix"], container, bool(found["time"]))
    return _Part(series, counter, container == "bag" and series.is_timed and not found["counter"])
