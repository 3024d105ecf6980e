"""MCAP files, whole or not."""

import struct
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from ..common.limits import MAX_RECORD_BYTES, check_bytes
from .storage import BagFile, OnDamage, Run, Stored, describe_cut, make_channel
from .unpacking import unpack

MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX = 0x02, 0x03, 0x04, 0x05, 0x06, 0x08
_ATTACHMENT, _STATISTICS, _METADATA, _METADATA_INDEX, _DATA_END = 0x09, 0x0B, 0x0C, 0x0D, 0x0F
_PREFIX = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")
_TAIL = struct.Struct("<BQQ12x8s")  # the footer record and the closing magic

Record = tuple[int, bytes]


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


class McapFile(BagFile):
    def __init__(self, path: Path, on_damage: OnDamage) -> None:
        super().__init__(path, on_damage)
        self._type_names: dict[int, str] = {}
        with suppress(struct.error, ValueError):
            if self._read_summary():
                return
        for stale in (self.channels, self.counts, self.runs, self.metadata):
            stale.clear()
        spans = _spans(path, len(MCAP_MAGIC), None, on_damage)
        self.index((start, end, self._take(records)) for start, end, records in spans)

    def read(self, run: Run, channel_ids: Collection[int]) -> Iterator[Stored]:
        for _, _, records in _spans(self.path, run.start, run.end, self.on_damage):
            yield from self._take(record for record in records if record[0] == _MESSAGE)

    def _take(self, records: Iterable[Record]) -> Iterator[Stored]:
        for opcode, content in records:
            try:
                if opcode == _MESSAGE:
                    channel_id, time_ns = _MESSAGE_HEAD.unpack_from(content)
                    yield Stored(channel_id, time_ns, content[_MESSAGE_HEAD.size :])
                else:
                    self._declare(opcode, Fields(content))
            except struct.error:
                self.on_damage("has a damaged record, which was left out")

    def _declare(self, opcode: int, fields: Fields) -> None:
        if opcode == _SCHEMA:
            (schema_id,) = fields.numbers("H")
            self._type_names[schema_id] = fields.text()
        elif opcode == _CHANNEL:
            channel_id, schema_id = fields.numbers("HH")
            topic, encoding = fields.text(), fields.text()
            if encoding in ("cdr", "ros1") and schema_id in self._type_names:
                type_name = self._type_names[schema_id]
                self.channels[channel_id] = make_channel(topic, type_name, encoding == "ros1")
        elif opcode == _METADATA:
            self.metadata.append((fields.text(), fields.text_map()))

    def _read_summary(self) -> bool:
        """Whether the file ends with an index that says all there is to know."""
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            file.seek(max(0, size - _TAIL.size))
            opcode, _, start, magic = _TAIL.unpack(file.read())
        if opcode != _FOOTER or magic != MCAP_MAGIC or not 0 < start < size:
            return False
        stated = None
        for opcode, content in self._strictly(start, size - _TAIL.size):
            fields = Fields(content)
            if opcode == _CHUNK_INDEX:
                first_ns, offset, length = fields.numbers("Q8xQQ")
                ids = frozenset(key for key, _ in struct.iter_unpack("<HQ", fields.sized()))
                self.runs.append(Run(first_ns, offset, offset + length, ids or None))
            elif opcode == _STATISTICS:
                stated = fields.numbers("Q2xI4xII16x")
                self.counts.update(dict(struct.iter_unpack("<HQ", fields.sized())))
            elif opcode == _METADATA_INDEX:
                offset, length = fields.numbers("QQ")
                for kind, entries in self._strictly(offset, offset + length):
                    self._declare(kind, Fields(entries))
            else:
                self._declare(opcode, fields)
        found = (self.counts.total(), len(self.channels), len(self.metadata), len(self.runs))
        return stated == found and bool(self.runs) and all(run.end <= size for run in self.runs)

    def _strictly(self, start: int, end: int) -> Iterator[Record]:
        def refuse(damage: str) -> None:
            raise ValueError(damage)

        return (record for _, _, found in _spans(self.path, start, end, refuse) for record in found)


def whole_records(path: Path, on_damage: OnDamage) -> Iterator[Record]:
    """The opcode and content of each whole record of the data section, with chunks opened."""
    for _, _, records in _spans(path, len(MCAP_MAGIC), None, on_damage):
        yield from records


def _spans(
    path: Path, start: int, end: int | None, on_damage: OnDamage
) -> Iterator[tuple[int, int, Iterable[Record]]]:
    """Where each top-level record lies, and the records it holds. No `end`: to the data's end."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        while start < (size if end is None else end):
            file.seek(min(start, size))
            opcode, length = _PREFIX.unpack(file.read(_PREFIX.size).ljust(_PREFIX.size, b"\xff"))
            if opcode in (_DATA_END, _FOOTER) and length <= 20:
                return
            stop = start + _PREFIX.size + length
            is_cut = opcode == 0 or stop > size
            try:
                records = _content(file, opcode, min(stop, size) - file.tell(), is_cut)
            except (ValueError, struct.error) as error:
                records = []
                if not is_cut:
                    cause = error if isinstance(error, ValueError) else "its header is damaged"
                    on_damage(f"lost the {length:,} bytes at byte {start:,}: {cause}")
            yield start, min(stop, size), records
            if is_cut:
                on_damage(describe_cut(start, size))
                return
            start = stop
    if end is None:
        on_damage("was never closed; every record in it is whole, but later ones may be missing")


def _content(file: BinaryIO, opcode: int, length: int, is_cut: bool) -> Iterable[Record]:
    if opcode == _ATTACHMENT or (is_cut and opcode != _CHUNK):
        return []
    check_bytes(length, MAX_RECORD_BYTES, "the record")
    content = file.read(length)
    if opcode != _CHUNK:
        return [(opcode, content)]
    fields = Fields(content)
    stated_size, checksum = fields.numbers("16xQI")
    codec, (packed_size,) = fields.text(), fields.numbers("Q")
    chunk = unpack(content[fields.at : fields.at + packed_size], codec, stated_size)
    if not is_cut and (len(chunk) != stated_size or checksum not in (0, zlib.crc32(chunk))):
        raise ValueError("the chunk does not match its size or checksum")
    records, used = _split(chunk)
    if used < len(chunk) and not is_cut:
        raise ValueError("the chunk's records are damaged")
    return records


def _split(chunk: bytes) -> tuple[list[Record], int]:
    """A chunk's whole records, and how many bytes they fill."""
    records, at = [], 0
    while at + _PREFIX.size <= len(chunk):
        opcode, length = _PREFIX.unpack_from(chunk, at)
        stop = at + _PREFIX.size + length
        if opcode == 0 or stop > len(chunk):
            break
        records.append((opcode, chunk[at + _PREFIX.size : stop]))
        at = stop
    return records, at
