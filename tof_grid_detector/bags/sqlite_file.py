"""rosbag2's sqlite3 files, whole or not."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..common.limits import MAX_RECORD_BYTES
from .storage import BagFile, OnDamage, Run, Stored, stored_topic

SQLITE_MAGIC = b"SQLite format 3\0"
_LAST_ID = 2**62  # beyond any real row id, and within SQLite's integers
_STEPS_BEFORE_LEAPING = 1000  # failed rows in a row; then steps double, so that a ruined file ends
_ROWS_PER_QUERY = 256  # until one fails; then one at a time, to lose only the damaged rows
_JOURNALS = ("-wal", "-journal")


class SqliteFile(BagFile):
    """Positions are row ids. `scratch` names a temporary file, should a copy be needed."""

    RUN_LENGTH = 16  # rows, which are held in memory together

    def __init__(self, path: Path, on_damage: OnDamage, scratch: Callable[[], Path]) -> None:
        super().__init__(path, on_damage)
        self._is_cut = False
        self._settle(scratch)
        with self._connected() as database:
            try:
                topics = database.execute("SELECT id, name, type FROM topics").fetchall()
            except (sqlite3.Error, UnicodeDecodeError) as error:
                raise ValueError(f"has no readable table of topics ({error})") from None
            self.channels = {key: stored_topic(str(n), str(t), False) for key, n, t in topics}
            rows = self._rows(database, "x''", 0, _LAST_ID)
            self.index((key, key + 1, [message]) for key, message in rows)

    def read(self, run: Run, channel_ids: Collection[int]) -> list[Stored]:
        ids = ", ".join(str(key) for key in channel_ids if isinstance(key, int))
        # Naming `data` only for wanted rows leaves the others' pages unread.
        data = f"CASE WHEN topic_id NOT IN ({ids}) THEN x'' "
        data += f"WHEN length(data) <= {MAX_RECORD_BYTES} THEN data END"
        with self._connected() as database:
            return [message for _, message in self._rows(database, data, run.start, run.end)]

    def _settle(self, scratch: Callable[[], Path]) -> None:
        """Move to a copy if a journal must be applied, or half a page taken off the end."""
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            header = file.read(32)
        # SQLite's header gives the page size (512 or more; 1 means 65536) and the count of pages.
        page_size = max(512, int.from_bytes(header[16:18], "big") or 1)
        page_size = 65536 if header[16:18] == b"\0\1" else page_size
        stated_size = page_size * int.from_bytes(header[28:32], "big")
        journals = [Path(f"{self.path}{end}") for end in _JOURNALS]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if size < stated_size and not journals:
            self._is_cut = True
            self.on_damage(
                f"is cut off: the last {stated_size - size:,} of its {stated_size:,} bytes are gone"
            )
        if not journals and size % page_size == 0:
            return
        copy = scratch()
        shutil.copyfile(self.path, copy)
        os.truncate(copy, size - size % page_size)  # SQLite would fill the rest with zeros
        for journal in journals:
            shutil.copyfile(journal, f"{copy}{journal.name[len(self.path.name) :]}")
        self.path = copy
        if journals:
            try:
                with closing(sqlite3.connect(copy)) as database:
                    database.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.Error as error:
                self.on_damage(f"has a journal that cannot be applied ({error})")

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            database = sqlite3.connect(f"{self.path.resolve().as_uri()}?immutable=1", uri=True)
        except sqlite3.Error as error:
            raise OSError(f"cannot open {self.path}: {error}") from None
        with closing(database):
            database.text_factory = lambda text: text.decode(errors="replace")
            # Only with this does SQLite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield database

    def _rows(
        self, database: sqlite3.Connection, data: str, start: int, end: int
    ) -> Iterator[tuple[int, Stored]]:
        """The readable rows with ids from `start` up to `end`, stepping over damaged pages."""
        query = (
            f"SELECT id, topic_id, timestamp, {data} FROM messages "
            "WHERE id >= ? AND id < ? ORDER BY id LIMIT ?"
        )
        batch, failures = _ROWS_PER_QUERY, 0
        while start < end:
            try:
                rows: list[Any] = database.execute(query, (start, end, batch)).fetchall()
            except (sqlite3.Error, UnicodeDecodeError):
                if batch == 1:
                    self._lost("has damaged pages; the messages on them were left out")
                    failures += 1
                    start += 1 << max(0, failures - _STEPS_BEFORE_LEAPING)
                batch = 1
                continue
            if not rows:
                return
            for key, channel_id, time_ns, content in rows:
                if isinstance(content, bytes) and isinstance(time_ns, int):
                    yield key, Stored(channel_id, time_ns, content)
                else:
                    self._lost("has damaged or oversized messages, which were left out")
            last = rows[-1][0]
            start, failures = max(start, last if isinstance(last, int) else 0) + 1, 0

    def _lost(self, damage: str) -> None:
        if not self._is_cut:
            self.on_damage(damage)
