"""The size of board that frames agree on. A single frame can be wrong about it."""

from collections import Counter

Size = tuple[int, int]

_AGREEING_SHARE = 0.8  # leaves room for a stray frame in five, but not for a second board


def agreed_size(votes: Counter[Size]) -> Size | None:
    least = _AGREEING_SHARE * votes.total()
    return next((size for size, count in votes.most_common(1) if count >= least), None)


def size_text(size: Size) -> str:
    return f"{size[0]}x{size[1]}"
