"""A ROS 1 or ROS 2 bag in any of its forms, read as far as it is whole."""

import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..common.limits import MAX_RECORD_BYTES, MAX_UNPACK_RATIO
from ..common.message_types import SourceMessage
from .mcap_file import McapFile
from .mcap_records import MCAP_MAGIC
from .metadata import METADATA_FILE
from .ros1_file import ROS1_MAGIC, Ros1File
from .split_files import check_consecutive, one_recording
from .sqlite_file import SQLITE_MAGIC, SqliteFile
from .storage import BagFile, BagMessage, in_time_order
from .unpacking import ZSTD_MAGIC, unpack, unpacked_pieces

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

_MAX_DAMAGE_LINES = 100  # a ruined file has a fault in every record
_Self = TypeVar("_Self", bound="Bag")


@dataclass(frozen=True)
class Topic:
    name: str
    type_name: str
    count: int


class Bag:
    """`damage` says what was lost, and grows as reading comes upon more."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).parent if Path(path).name == METADATA_FILE else Path(path)
        self.damage: list[str] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self.paths = one_recording(self.path, self._note) if self.path.is_dir() else [self.path]
        self._files: list[BagFile] = []
        for member in self.paths:
            try:
                self._files.append(self._open(member, member))
            except ValueError as error:
                self._note(member, str(error))
        if not self._files:
            self.close()
            raise ValueError("; ".join(self.damage) or f"{path} holds no .bag, .mcap or .db3 file")
        check_consecutive(self._files)
        self.topics = self._topics()
        self.metadata = [record for file in self._files for record in file.metadata]

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the temporary files, which otherwise go with this object."""
        if self._scratch:
            self._scratch.cleanup()

    def messages(self, topics: Collection[str] | None = None) -> Iterator[BagMessage]:
        """In order of recording time."""
        return in_time_order(self._files, self.topics if topics is None else topics)

    def cdr(self, message: BagMessage) -> bytes:
        """The message as ROS 2 serialises it."""
        try:
            if message.is_ros1:
                return bytes(_typestore().ros1_to_cdr(message.data, message.type_name))
            is_packed = message.data.startswith(ZSTD_MAGIC)  # rosbag2's per-message compression
            return unpack(message.data, "zstd") if is_packed else message.data
        except ImportError:
            raise
        except Exception as error:  # generated code meets damaged bytes in many ways
            raise _unreadable(message, error) from None

    def decode(self, message: BagMessage) -> SourceMessage:
        data, store = self.cdr(message), _typestore()
        try:
            decoded = store.deserialize_cdr(memoryview(data), message.type_name)
        except Exception as error:
            raise _unreadable(message, error) from None
        return SourceMessage(message.topic, message.type_name, decoded)

    def _open(self, path: Path, shown_as: Path) -> BagFile:
        on_damage = partial(self._note, shown_as)
        with open(path, "rb") as file:
            magic = file.read(len(SQLITE_MAGIC))  # the longest
        if magic.startswith(ROS1_MAGIC):
            return Ros1File(path, on_damage)
        if magic.startswith(MCAP_MAGIC):
            return McapFile(path, on_damage)
        if magic.startswith(SQLITE_MAGIC):
            return SqliteFile(path, on_damage, self._scratch_file)
        if magic.startswith(ZSTD_MAGIC) and path == shown_as:
            return self._open(self._unpacked(path), shown_as)
        if len(magic) < len(SQLITE_MAGIC):
            raise ValueError("is empty, or cut off before its first message")
        raise ValueError(
            "is not a ROS 1 bag, an MCAP or sqlite3 bag, an image or a .dat export; check the path"
        )

    def _unpacked(self, path: Path) -> Path:
        limit = max(MAX_RECORD_BYTES, MAX_UNPACK_RATIO * path.stat().st_size)
        copy = self._scratch_file()
        with open(path, "rb") as packed, open(copy, "wb") as plain:
            try:
                for piece in unpacked_pieces(packed, "zstd"):
                    if plain.tell() + len(piece) > limit:
                        break
                    plain.write(piece)
                else:
                    return copy
            except ValueError as error:
                self._note(path, f"was unpacked only in part: {error}")
                return copy
        raise ValueError(
            f"unpacks to over {MAX_UNPACK_RATIO} times its size, which is the limit; if it is a "
            "real recording, unpack it with `zstd -d` first"
        )

    def _scratch_file(self) -> Path:
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="tof-grid-")
        return Path(tempfile.mkdtemp(dir=self._scratch.name), "storage")

    def _note(self, path: Path, damage: str) -> None:
        line = f"{path} {damage}"
        if line not in self.damage and len(self.damage) < _MAX_DAMAGE_LINES:
            self.damage.append(line)

    def _topics(self) -> dict[str, Topic]:
        topics: dict[str, Topic] = {}
        for file in self._files:
            for key, (name, type_name, _) in file.channels.items():
                so_far = topics.get(name, Topic(name, type_name, 0))
                topics[name] = Topic(name, so_far.type_name, so_far.count + file.counts[key])
        return dict(sorted(topics.items()))


def _unreadable(message: BagMessage, error: Exception) -> ValueError:
    cause = "is of an unknown type" if isinstance(error, KeyError) else f"is damaged ({error})"
    return ValueError(f"{message.topic}: a {message.type_name} message {cause}")


@cache
def _typestore() -> "Typestore":
    from rosbags.typesys import Stores, get_typestore  # a fifth of a second, so not at start-up

    return get_typestore(Stores.ROS2_JAZZY)
