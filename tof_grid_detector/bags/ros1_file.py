"""ROS 1 bag files (version 2.0), whole or not."""

import io
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..common.limits import MAX_RECORD_BYTES, check_bytes
from .storage import BagFile, OnDamage, Run, Stored, describe_cut, stored_topic
from .unpacking import unpack

ROS1_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_DAMAGE = (ValueError, KeyError, struct.error)

Header = dict[bytes, bytes]


class Ros1File(BagFile):
    def __init__(self, path: Path, on_damage: OnDamage) -> None:
        super().__init__(path, on_damage)
        self._size = path.stat().st_size
        with suppress(*_DAMAGE), open(path, "rb") as file:
            if self._read_index(file):
                return
        for stale in (self.channels, self.counts, self.runs):
            stale.clear()
        self._ended_whole = True
        self.index(self._spans(len(ROS1_MAGIC), self._size))
        if self._ended_whole:
            on_damage("has no index; every record in it is whole, but later ones may be missing")

    def read(self, run: Run, channel_ids: Collection[int]) -> Iterator[Stored]:
        for _, _, messages in self._spans(run.start, run.end):
            yield from messages

    def _read_index(self, file: BinaryIO) -> bool:
        file.seek(len(ROS1_MAGIC))
        bag_header, _ = _record_head(file)
        (start,) = struct.unpack("<Q", bag_header[b"index_pos"])
        if not 0 < start <= self._size:
            return False
        file.seek(start)
        while file.tell() < self._size:
            header, length = _record_head(file)
            data = _exactly(file, length)
            if header[b"op"] == _CHUNK_INFO:
                (offset,) = struct.unpack("<Q", header[b"chunk_pos"])
                counts = dict(struct.iter_unpack("<II", data))
                self.counts.update(counts)
                # The index gives no chunk's length. `_spans` reads all of a record that starts
                # within a run, so a run of one byte is the whole chunk.
                run = Run(_time_ns(header[b"start_time"]), offset, offset + 1, frozenset(counts))
                self.runs.append(run)
            else:
                self._take(header, data)
        stated = struct.unpack("<II", bag_header[b"conn_count"] + bag_header[b"chunk_count"])
        in_file = all(run.start < start for run in self.runs)
        return in_file and stated == (len(self.channels), len(self.runs))

    def _spans(self, start: int, end: int) -> Iterator[tuple[int, int, list[Stored]]]:
        """Where each top-level record lies, and its whole messages."""
        with open(self.path, "rb") as file:
            while start < end:
                file.seek(start)
                try:
                    header, length = _record_head(file)
                except _DAMAGE:
                    if end == start + 1:
                        self.on_damage(f"lost the chunk at byte {start:,}: its header is damaged")
                        return
                    break
                # The chunk that was being written when the recorder died states no length.
                is_blank = length == 0 and header.get(b"size") == bytes(4)
                is_packed = header[b"op"] == _CHUNK and header.get(b"compression") != b"none"
                is_cut = (is_packed and is_blank) or file.tell() + length > self._size
                stop = self._size if is_cut else file.tell() + length
                yield start, stop, self._messages(file, header, start, stop, is_cut)
                if is_cut:
                    break
                start = stop
        if start < end:
            self._ended_whole = False
            self.on_damage(describe_cut(start, self._size))

    def _messages(
        self, file: BinaryIO, header: Header, start: int, stop: int, is_cut: bool
    ) -> list[Stored]:
        messages: list[Stored] = []
        try:
            data = _exactly(file, stop - file.tell())
            if header[b"op"] != _CHUNK:
                return [] if is_cut else self._take(header, data)
            (stated_size,) = struct.unpack("<I", header[b"size"])
            content = unpack(data, header[b"compression"].decode(errors="replace"), stated_size)
            chunk = io.BytesIO(content)
            while chunk.tell() < max(len(content), stated_size):
                inner, length = _record_head(chunk)
                messages += self._take(inner, _exactly(chunk, length))
        except _DAMAGE as error:
            if not is_cut:
                cause = error if isinstance(error, ValueError) else "a record is damaged"
                self.on_damage(f"lost messages in the record at byte {start:,}: {cause}")
        return messages

    def _take(self, header: Header, data: bytes) -> list[Stored]:
        if header[b"op"] not in (_MESSAGE, _CONNECTION):
            return []
        (channel_id,) = struct.unpack("<I", header[b"conn"])
        if header[b"op"] == _MESSAGE:
            return [Stored(channel_id, _time_ns(header[b"time"]), data)]
        topic = header[b"topic"].decode(errors="replace")
        type_name = _fields(data)[b"type"].decode(errors="replace")
        self.channels.setdefault(channel_id, stored_topic(topic, type_name, is_ros1=True))
        return []


def _record_head(file: BinaryIO) -> tuple[Header, int]:
    """A record's header and the length of its data, which comes next in the file."""
    header = _fields(_exactly(file, struct.unpack("<I", file.read(4))[0]))
    if b"op" not in header:
        raise ValueError("a record is damaged")
    return header, struct.unpack("<I", file.read(4))[0]


def _exactly(file: BinaryIO, length: int) -> bytes:
    check_bytes(length, MAX_RECORD_BYTES, "a record")
    data = file.read(length)
    if len(data) < length:
        raise ValueError("a record is cut off")
    return data


def _fields(data: bytes) -> Header:
    fields, at = {}, 0
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        name, equals, value = data[at + 4 : at + 4 + length].partition(b"=")
        if not equals:
            raise ValueError("a record is damaged")
        fields[name] = value
        at += 4 + length
    return fields


def _time_ns(packed: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", packed)
    return int(seconds * 1_000_000_000 + nanoseconds)
