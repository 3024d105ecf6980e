"""MCAP files, whole or not."""

import struct
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..common.limits import MAX_RECORD_BYTES, check_bytes
from .mcap_records import MCAP_MAGIC, MESSAGE_HEAD, PREFIX, TAIL, Declarations, Fields, Op, Record
from .storage import BagFile, OnDamage, Run, Stored, describe_cut, stored_topic
from .unpacking import unpack

_FOOTER_BYTES = TAIL.size - PREFIX.size - len(MCAP_MAGIC)  # the longer of the two closing records


class McapFile(BagFile):
    def __init__(self, path: Path, on_damage: OnDamage) -> None:
        super().__init__(path, on_damage)
        self._declared = Declarations(names_only=True)
        with suppress(struct.error, ValueError):
            if self._read_summary():
                return
        for stale in (self._declared.channels, self.counts, self.runs, self.metadata):
            stale.clear()
        spans = _spans(path, len(MCAP_MAGIC), None, on_damage)
        self.index((start, end, self._take(records)) for start, end, records in spans)
        self._list_channels()

    def read(self, run: Run, channel_ids: Collection[int]) -> Iterator[Stored]:
        records = whole_records(self.path, self.on_damage, run.start, run.end)
        return self._take(record for record in records if record[0] == Op.MESSAGE)

    def _take(self, records: Iterable[Record]) -> Iterator[Stored]:
        for opcode, content in records:
            try:
                if opcode == Op.MESSAGE:
                    channel_id, time_ns, _ = MESSAGE_HEAD.unpack_from(content)
                    yield Stored(channel_id, time_ns, content[MESSAGE_HEAD.size :])
                else:
                    self._declare(opcode, content)
            except struct.error:
                self.on_damage("has a damaged record, which was left out")

    def _declare(self, opcode: int, content: bytes) -> None:
        with suppress(KeyError):  # without a schema, it is no ROS topic
            self.metadata += filter(None, [self._declared.read(opcode, content)])

    def _list_channels(self) -> None:
        self.channels = {
            number: stored_topic(channel.topic, channel.schema.name, channel.encoding == "ros1")
            for number, channel in self._declared.channels.items()
            if channel.encoding in ("cdr", "ros1")
        }

    def _read_summary(self) -> bool:
        """Whether the file ends with an index that says all there is to know."""
        start, size = summary_start(self.path), self.path.stat().st_size
        if not 0 < start < size:
            return False
        stated = None
        for opcode, content in whole_records(self.path, _refuse, start, size - TAIL.size):
            fields = Fields(content)
            if opcode == Op.CHUNK_INDEX:
                first_ns, offset, length = fields.numbers("Q8xQQ")
                ids = frozenset(key for key, _ in struct.iter_unpack("<HQ", fields.sized()))
                self.runs.append(Run(first_ns, offset, offset + length, ids or None))
            elif opcode == Op.STATISTICS:
                stated = fields.numbers("Q2xI4xII16x")
                self.counts.update(dict(struct.iter_unpack("<HQ", fields.sized())))
            elif opcode == Op.METADATA_INDEX:
                offset, length = fields.numbers("QQ")
                for kind, entries in whole_records(self.path, _refuse, offset, offset + length):
                    self._declare(kind, entries)
            else:
                self._declare(opcode, content)
        self._list_channels()
        found = (self.counts.total(), len(self.channels), len(self.metadata), len(self.runs))
        return stated == found and bool(self.runs) and all(run.end <= size for run in self.runs)


def _refuse(damage: str) -> None:
    raise ValueError(damage)


def summary_start(path: Path) -> int:
    """Where the footer says that the index begins; 0 if either is missing."""
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - TAIL.size))
        opcode, _, start, _, _, magic = TAIL.unpack(file.read().ljust(TAIL.size))
    return int(start) if (opcode, magic) == (Op.FOOTER, MCAP_MAGIC) else 0


def whole_records(
    path: Path, on_damage: OnDamage, start: int = len(MCAP_MAGIC), end: int | None = None
) -> Iterator[Record]:
    """Each whole record, with chunks opened; by default those of the data section."""
    for _, _, records in _spans(path, start, end, on_damage):
        yield from records


def _spans(
    path: Path, start: int, end: int | None, on_damage: OnDamage
) -> Iterator[tuple[int, int, Iterable[Record]]]:
    """Where each top-level record lies, and the records it holds. No `end`: to the data's end."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        while start < (size if end is None else end):
            file.seek(min(start, size))
            opcode, length = PREFIX.unpack(file.read(PREFIX.size).ljust(PREFIX.size, b"\xff"))
            if opcode in (Op.DATA_END, Op.FOOTER) and length <= _FOOTER_BYTES:
                return
            stop = start + PREFIX.size + length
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
    if opcode == Op.ATTACHMENT or (is_cut and opcode != Op.CHUNK):
        return []
    check_bytes(length, MAX_RECORD_BYTES, "the record")
    content = file.read(length)
    if opcode != Op.CHUNK:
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
    while at + PREFIX.size <= len(chunk):
        opcode, length = PREFIX.unpack_from(chunk, at)
        stop = at + PREFIX.size + length
        if opcode == 0 or stop > len(chunk):
            break
        records.append((opcode, chunk[at + PREFIX.size : stop]))
        at = stop
    return records, at
