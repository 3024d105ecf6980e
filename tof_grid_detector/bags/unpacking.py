"""Decompression that stops at a limit, and keeps what comes before a cut."""

import bz2
import io
import sys
from collections.abc import Iterator
from typing import IO, Any

from ..common.limits import MAX_RECORD_BYTES, MIB, check_bytes

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def unpacked_pieces(packed: IO[bytes], codec: str) -> Iterator[bytes]:
    """The content piece by piece. A cut ends it early; other damage raises ValueError."""
    reader, errors = _reader(packed, codec)
    try:
        while piece := reader.read1(MIB):
            yield piece
    except EOFError:
        return
    except errors:
        raise ValueError(f"its {codec} data is damaged") from None


def unpack(packed: bytes, codec: str, stated_size: int = 0) -> bytes:
    """A chunk or message, refused once it exceeds its stated size or the limit."""
    if codec in ("", "none"):
        return packed
    check_bytes(stated_size, MAX_RECORD_BYTES, "unpacked, it")
    limit = stated_size or MAX_RECORD_BYTES
    content = io.BytesIO()
    for piece in unpacked_pieces(io.BytesIO(packed), codec):
        if content.tell() + len(piece) > limit:
            raise ValueError(f"it unpacks to more than the limit of {limit:,} bytes")
        content.write(piece)
    return content.getvalue()


def _reader(packed: IO[bytes], codec: str) -> tuple[Any, type[Exception]]:
    """A file that unpacks `packed`, and what it raises for damage."""
    if codec == "bz2":
        return bz2.open(packed), OSError
    if codec == "lz4":
        import lz4.frame  # type: ignore[import-untyped]

        return lz4.frame.open(packed), RuntimeError
    if codec == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.open(packed), zstd.ZstdError
    raise ValueError(f"its compression {codec[:20]!r} is unknown")
