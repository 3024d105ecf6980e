"""Make an MCAP bag whole again after a crash, from every message that survived.

Nothing is changed in place: a file that is replaced stays beside its replacement.
"""

import os
import shutil
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from rosbags.rosbag2 import Reader

from ..common.board_text import boards_text
from ..common.limits import MIB
from ..common.message_types import DETECTION, PARTIAL
from . import mcap_records as records
from .mcap_file import summary_start, whole_records
from .mcap_records import MESSAGE_HEAD, Declarations, Message, Metadata, Op
from .mcap_writer import Contents, McapWriter, claim
from .metadata import (
    DESCRIPTION_NAME,
    EMBEDDED_NAME,
    METADATA_FILE,
    bag_information,
    embed_information,
    write_metadata_file,
)
from .split_files import one_recording
from .unpacking import ZSTD_MAGIC

_CHUNK_BYTES = MIB  # a reader takes a chunk whole, and damage costs all of it
_BYTES_PER_MESSAGE = 1024  # counted on top of its data, so that small messages fill a chunk too
_MAX_SOURCES = 4  # before a board's detection: camera_info, distance, amplitude and a partial grid


@dataclass
class _Survey:
    contents: Contents = field(default_factory=Contents)
    damage: list[str] = field(default_factory=list)
    compressed: bool = False


def repair(path: Path) -> Iterator[str]:
    """Repair a bag's folder or a bare .mcap file, saying what is done as it is done."""
    if path.is_file() and path.name == METADATA_FILE:
        path = path.parent
    elif path.is_file() and (path.parent / METADATA_FILE).exists() and path.suffix == ".mcap":
        listing = (path.parent / METADATA_FILE).read_bytes()
        path = path.parent if os.fsencode(path.name) in listing else path
    files = _storage_files(path)
    surveys = {}
    with ExitStack() as in_use:
        for file in files:
            if not claim(in_use.enter_context(file.open("rb"))):
                raise ValueError(f"{file} is still being written; stop the recording first")
        for file in files:
            survey = surveys[file] = _survey(file)
            yield from (f"{file.name} {damage}" for damage in dict.fromkeys(survey.damage))
            listed, whole = _counts_in(file), _counts(survey.contents)
            if survey.damage or not summary_start(file) or listed != whole:
                lost = (listed - whole).total() if listed and listed > whole else 0
                without = f", without {lost} messages" if lost else ""
                yield f"rebuilt {file.name}{without}; the old file is now {_rebuild(file).name}"

        in_order = sorted(surveys, key=lambda file: surveys[file].contents.first_ns)
        contents = {file.name: surveys[file].contents for file in in_order}
        counts = _counts(*contents.values())
        if path.is_dir() and _counts_in(path) != counts:
            compressed = any(survey.compressed for survey in surveys.values())
            old = _set_aside(path / METADATA_FILE) if (path / METADATA_FILE).exists() else None
            write_metadata_file(path, bag_information(contents, compressed), sync=True)
            yield f"wrote {METADATA_FILE}" + (f"; the old file is now {old.name}" if old else "")
    frames, parts = (
        sum(number for (_, kind), number in counts.items() if kind == wanted)
        for wanted in (DETECTION, PARTIAL)
    )
    tally = f" ({boards_text(frames - parts, parts)})" if frames and frames >= parts else ""
    yield f"{path} is whole, with {counts.total()} messages{tally}"


def _storage_files(path: Path) -> list[Path]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; give a bag's folder or an .mcap file")
    entries = sorted(path.iterdir()) if path.is_dir() else [path]
    files = [entry for entry in entries if entry.suffix == ".mcap" and entry.is_file()]
    if not files or any(entry.suffix in (".db3", ".zstd") for entry in entries):
        raise ValueError(
            f"{path} is not a bag of plain .mcap files, which is all that can be repaired here; "
            "`tof-grid detect` reads other damaged bags as they are"
        )
    if path.is_dir():  # one metadata.yaml must not join separate recordings
        files = [file for file in one_recording(path, lambda *_: None) if file in files] or files
    header_at = len(records.MCAP_MAGIC)
    for file in files:
        with file.open("rb") as stream:
            start = stream.read(64)
        # The magic and the header's opcode, or as much of them as a power cut left before zeros.
        if not records.FILE_START.startswith(start.rstrip(b"\0")[: header_at + 1]):
            raise ValueError(f"{file} is not an MCAP file; nothing was changed")
        if start[header_at + records.PREFIX.size :].startswith(records.text("ros1")):  # the profile
            raise ValueError(f"{file} holds ROS 1 messages, so it is no part of a ROS 2 bag")
    return files


def _survivors(file: Path, damage: list[str]) -> Iterator[Message | Metadata]:
    """All that is whole in a file, but for the first half of a board that we were writing."""
    ours, board = False, list[Message]()
    for item in _items(file, damage):
        if not isinstance(item, Message):
            ours |= item[0] == DESCRIPTION_NAME
            yield item
            continue
        board.append(item)
        if not ours or item.channel.schema.name == DETECTION or len(board) > _MAX_SOURCES:
            yield from board
            board = []
    if not damage:
        yield from board


def _items(file: Path, damage: list[str]) -> Iterator[Message | Metadata]:
    declared = Declarations()
    for opcode, content in whole_records(file, damage.append):
        try:
            if opcode == Op.MESSAGE:
                number, log_ns, publish_ns = MESSAGE_HEAD.unpack_from(content)
                data = content[MESSAGE_HEAD.size :]
                yield Message(declared.channels[number], log_ns, publish_ns, data)
            elif metadata := declared.read(opcode, content):
                yield metadata
        except (struct.error, KeyError):
            damage.append("has damaged records, which were left out")


def _survey(file: Path) -> _Survey:
    survey = _Survey()
    for item in _survivors(file, survey.damage):
        if isinstance(item, Message):
            survey.contents = survey.contents.including([item])
            survey.compressed |= item.data[:4] == ZSTD_MAGIC
    return survey


def _rebuild(file: Path) -> Path:
    """Replace a file by an indexed copy of its survivors; return where the old one went."""
    draft = file.with_name(f".{file.name}.new")
    draft.unlink(missing_ok=True)  # from a repair that was itself cut short
    try:
        with closing(McapWriter(draft)) as writer:
            chunk: list[Message] = []
            size, names = 0, set()
            for item in _survivors(file, []):
                if not isinstance(item, Message):
                    writer.write_metadata(*item)
                    names.add(item[0])
                    continue
                if size >= _CHUNK_BYTES:
                    writer.write_chunk(chunk)
                    chunk, size = [], 0
                chunk.append(item)
                size += len(item.data) + _BYTES_PER_MESSAGE
            if chunk:
                writer.write_chunk(chunk)
            if EMBEDDED_NAME not in names:
                embed_information(writer, file.name)
            writer.write_index()
            writer.sync()
        old = _set_aside(file)
        draft.replace(file)
        return old
    except OSError as error:
        raise OSError(
            f"cannot write the repaired {file.name} ({error.strerror}); it is unchanged, so copy "
            "the bag to a writable disk with room for it twice, and repair it there"
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _set_aside(file: Path) -> Path:
    """Keep a file under an unused name that no reader takes for part of the bag."""
    names = (f"{file.name}.original{number if number > 1 else ''}" for number in count(1))
    old = next(other for other in map(file.with_name, names) if not os.path.lexists(other))
    try:
        os.link(file, old)
    except OSError:  # FAT, for one, has no links
        shutil.copy2(file, old)
    return old


def _counts(*files: Contents) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for contents in files:
        for channel, number in contents.counts.items():
            counts[channel.topic, channel.schema.name] += number
    return counts


def _counts_in(path: Path) -> Counter[tuple[str, str]] | None:
    """The counts by topic and type that a folder or file claims; None if it does not open."""
    counts: Counter[tuple[str, str]] = Counter()
    try:
        with Reader(path) as reader:
            for connection in reader.connections:
                counts[connection.topic, connection.msgtype] += connection.msgcount
    except Exception:  # damage surfaces as whatever error the parser happens to meet
        return None
    return counts
