"""Make an MCAP bag whole again after a crash, from every message that survived.

Nothing is changed in place: a file that is replaced stays beside its replacement.
"""

import os
import shutil
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from rosbags.rosbag2 import Reader

from ..bags.mcap_file import MCAP_MAGIC, Fields, whole_records
from ..bags.mcap_records import Channel, Message, Op, Schema
from ..bags.mcap_writer import Contents, McapWriter, claim
from ..bags.metadata import (
    EMBEDDED_NAME,
    METADATA_FILE,
    bag_information,
    embed_information,
    write_metadata_file,
)
from ..bags.unpacking import ZSTD_MAGIC
from ..frames.bag_description import METADATA_NAME
from .detection_message import DETECTION_TYPE

_CHUNK_BYTES = 1 << 20
_LEFT_OUT = "has damaged records, which were left out"
_FOOTER = struct.Struct("<9xQ12x8s")
_MAX_SOURCES = 3  # messages that come before a board's detection

_Item = Message | tuple[str, Mapping[str, str]]  # or a metadata record's name and values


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
            survey = _survey(file)
            yield from (f"{file.name} {damage}" for damage in dict.fromkeys(survey.damage))
            listed, whole = _counts_in(file), _counts(survey.contents)
            if survey.damage or not _is_indexed(file) or listed != whole:
                lost = (
                    f", without {(listed - whole).total()} messages"
                    if listed and listed > whole
                    else ""
                )
                yield f"rebuilt {file.name}{lost}; the old file is now {_rebuild(file).name}"
            surveys[file] = survey

        in_order = sorted(surveys, key=lambda file: surveys[file].contents.first_ns)
        contents = {file.name: surveys[file].contents for file in in_order}
        counts = _counts(*contents.values())
        if path.is_dir() and _counts_in(path) != counts:
            compressed = any(survey.compressed for survey in surveys.values())
            old = _set_aside(path / METADATA_FILE) if (path / METADATA_FILE).exists() else None
            write_metadata_file(path, bag_information(contents, compressed), sync=True)
            yield f"wrote {METADATA_FILE}" + (f"; the old file is now {old.name}" if old else "")
    boards = sum(number for (_, kind), number in counts.items() if kind == DETECTION_TYPE)
    yield f"{path} is whole, with {sum(counts.values())} messages" + (
        f" ({boards} {'board' if boards == 1 else 'boards'})" if boards else ""
    )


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
    for file in files:
        with file.open("rb") as stream:
            start = stream.read(64)
        # A power cut can end a new file anywhere, and fill the rest with zeros.
        if not (MCAP_MAGIC + b"\x01").startswith(start.rstrip(b"\0")[:9]):
            raise ValueError(f"{file} is not an MCAP file; nothing was changed")
        if start[17:25] == b"\x04\0\0\0ros1":
            raise ValueError(f"{file} holds ROS 1 messages, so it is no part of a ROS 2 bag")
    return files


def _survivors(file: Path, damage: list[str]) -> Iterator[_Item]:
    """All that is whole in a file, but for the first half of a board that we were writing."""
    ours, board = False, list[Message]()
    for item in _items(file, damage):
        if not isinstance(item, Message):
            ours |= item[0] == METADATA_NAME
            yield item
            continue
        board.append(item)
        if not ours or item.channel.schema.name == DETECTION_TYPE or len(board) > _MAX_SOURCES:
            yield from board
            board = []
    if not damage:
        yield from board


def _items(file: Path, damage: list[str]) -> Iterator[_Item]:
    schemas: dict[int, Schema] = {}
    channels: dict[int, Channel] = {}
    for opcode, content in whole_records(file, damage.append):
        fields = Fields(content)
        try:
            if opcode == Op.SCHEMA:
                (number,) = fields.numbers("H")
                schemas[number] = Schema(fields.text(), fields.text(), fields.sized())
            elif opcode == Op.CHANNEL:
                number, schema = fields.numbers("HH")
                topic, encoding, metadata = fields.text(), fields.text(), fields.text_map()
                channels[number] = Channel(topic, schemas[schema], encoding, (*metadata.items(),))
            elif opcode == Op.MESSAGE:
                number, log_ns, publish_ns = fields.numbers("H4xQQ")
                yield Message(channels[number], log_ns, publish_ns, content[fields.at :])
            elif opcode == Op.METADATA:
                yield fields.text(), fields.text_map()
        except (struct.error, KeyError):
            if _LEFT_OUT not in damage:
                damage.append(_LEFT_OUT)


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
                size += len(item.data) + 1024  # small messages fill a chunk too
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


def _is_indexed(file: Path) -> bool:
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _FOOTER.size))
        summary_start, magic = _FOOTER.unpack(stream.read().ljust(_FOOTER.size))
    return bool(summary_start and magic == MCAP_MAGIC)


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
