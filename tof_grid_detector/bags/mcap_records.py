"""MCAP records to and from bytes, after https://mcap.dev/spec."""

import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

MCAP_MAGIC = b"\x89MCAP0\r\n"
PREFIX = struct.Struct("<BQ")  # a record's opcode and length
MESSAGE_HEAD = struct.Struct("<H4xQQ")  # channel, an unused sequence number, log and publish time
TAIL = struct.Struct("<BQQQI8s")  # the footer record and the closing magic

Record = tuple[int, bytes]  # opcode and content
Metadata = tuple[str, dict[str, str]]  # name and entries


class Op(IntEnum):
    HEADER = 0x01
    FOOTER = 0x02
    SCHEMA = 0x03
    CHANNEL = 0x04
    MESSAGE = 0x05
    CHUNK = 0x06
    MESSAGE_INDEX = 0x07
    CHUNK_INDEX = 0x08
    ATTACHMENT = 0x09
    STATISTICS = 0x0B
    METADATA = 0x0C
    METADATA_INDEX = 0x0D
    SUMMARY_OFFSET = 0x0E
    DATA_END = 0x0F


@dataclass(frozen=True)
class Schema:
    name: str
    encoding: str
    definition: bytes


@dataclass(frozen=True)
class Channel:
    topic: str
    schema: Schema
    encoding: str
    metadata: tuple[tuple[str, str], ...]


class Message(NamedTuple):
    channel: Channel
    log_ns: int
    publish_ns: int
    data: bytes | memoryview


class Fields:
    """Reads a record's fields in turn; struct.error where it is too short."""

    def __init__(self, content: bytes) -> None:
        self.content, self.at = content, 0

    def numbers(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self.content, self.at)
        self.at += struct.calcsize("<" + layout)
        return values

    def sized(self) -> bytes:
        return bytes(self.numbers(f"{self.numbers('I')[0]}s")[0])

    def text(self) -> str:
        return self.sized().decode(errors="replace")

    def text_map(self) -> dict[str, str]:
        entries, found = Fields(self.sized()), {}
        while entries.at < len(entries.content):
            key = entries.text()
            found[key] = entries.text()
        return found


class Declarations:
    """What a file's records have declared so far.

    With `names_only`, definitions and QoS are left unread, so that damage to them costs nothing.
    """

    def __init__(self, names_only: bool = False) -> None:
        self.channels: dict[int, Channel] = {}
        self._schemas: dict[int, Schema] = {}
        self._names_only = names_only

    def read(self, opcode: int, content: bytes) -> Metadata | None:
        """Note a schema or channel, or give metadata. KeyError for a channel with no schema."""
        fields = Fields(content)
        if opcode == Op.SCHEMA:
            (number,), name = fields.numbers("H"), fields.text()
            definition = ("", b"") if self._names_only else (fields.text(), fields.sized())
            self._schemas[number] = Schema(name, *definition)
        elif opcode == Op.CHANNEL:
            (number, schema), topic, encoding = fields.numbers("HH"), fields.text(), fields.text()
            entries = () if self._names_only else tuple(fields.text_map().items())
            self.channels[number] = Channel(topic, self._schemas[schema], encoding, entries)
        return (fields.text(), fields.text_map()) if opcode == Op.METADATA else None


def record(op: Op, *parts: bytes | memoryview) -> bytes:
    return b"".join([PREFIX.pack(op, sum(map(len, parts))), *parts])


def sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def text(value: str) -> bytes:
    return sized(value.encode())


def _text_map(items: Iterable[tuple[str, str]]) -> bytes:
    return sized(b"".join(text(key) + text(value) for key, value in items))


def number_map(items: Mapping[int, int]) -> bytes:
    return sized(b"".join(struct.pack("<HQ", *item) for item in items.items()))


def file_end(summary_start: int = 0, summary_offset_start: int = 0) -> bytes:
    offsets = struct.pack("<QQI", summary_start, summary_offset_start, 0)
    return record(Op.FOOTER, offsets) + MCAP_MAGIC


FILE_START = MCAP_MAGIC + record(Op.HEADER, text("ros2"), text("tof_grid_detector"))
DATA_END = record(Op.DATA_END, struct.pack("<I", 0))  # no checksum


def schema_record(schema_id: int, schema: Schema) -> bytes:
    fields = text(schema.name), text(schema.encoding), sized(schema.definition)
    return record(Op.SCHEMA, struct.pack("<H", schema_id), *fields)


def channel_record(channel_id: int, schema_id: int, channel: Channel) -> bytes:
    fields = text(channel.topic), text(channel.encoding), _text_map(channel.metadata)
    return record(Op.CHANNEL, struct.pack("<HH", channel_id, schema_id), *fields)


def metadata_records(name: str, values: Mapping[str, str], offset: int) -> tuple[bytes, bytes]:
    """A Metadata record that is to lie at `offset`, and its entry for the summary."""
    data = record(Op.METADATA, text(name), _text_map(values.items()))
    return data, record(Op.METADATA_INDEX, struct.pack("<QQ", offset, len(data)), text(name))


def chunk_records(
    messages: Sequence[Message], channel_ids: Mapping[Channel, int], offset: int
) -> tuple[bytes, bytes]:
    """An uncompressed chunk at `offset` with its message indexes, and its entry for the summary."""
    body = bytearray()
    entries: dict[int, bytes] = {}
    for message in messages:
        channel_id = channel_ids[message.channel]
        entry = struct.pack("<QQ", message.log_ns, len(body))
        entries[channel_id] = entries.get(channel_id, b"") + entry
        head = MESSAGE_HEAD.pack(channel_id, message.log_ns, message.publish_ns)
        body += record(Op.MESSAGE, head, message.data)

    times = [message.log_ns for message in messages]
    span, size = struct.pack("<QQ", min(times), max(times)), struct.pack("<Q", len(body))
    checksum = struct.pack("<I", zlib.crc32(body))
    chunk = record(Op.CHUNK, span, size, checksum, text(""), size, memoryview(body))

    indexes, index_offsets = b"", {}
    for channel_id, packed in entries.items():
        index_offsets[channel_id] = offset + len(chunk) + len(indexes)
        indexes += record(Op.MESSAGE_INDEX, struct.pack("<H", channel_id), sized(packed))
    place = struct.pack("<QQ", offset, len(chunk)) + number_map(index_offsets)
    sizes = struct.pack("<Q", len(indexes)) + text("") + size + size
    return chunk + indexes, record(Op.CHUNK_INDEX, span, place, sizes)
