"""Which pictures of a rig's cameras were taken together, going by their names.

A name may hold a model's number, the camera's, a counter and a time. What belongs to the moment
varies within a folder and recurs in the others, so each way of reading the names is tried, and the
one under which the cameras share most is taken.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from functools import partial

from ...common.natural_order import natural_key

_TOKEN = re.compile(r"([0-9]+)|([^\W0-9_]+)")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_TELLING_SHARE = 0.8  # of the names; a few strays, such as copies, may repeat a number or lack it
# A counter is shared even where it has slipped, so beside a longer number, such as a time, it must
# match this many times as much to be preferred.
_COUNTER_HANDICAP = 2

Keys = list[Hashable]  # for each name, what tells its moment; None if nothing does


def moment_numbers(cameras: Sequence[Sequence[str]]) -> list[list[int]]:
    """For each camera's names, numbers that are equal for pictures of the same moment only."""
    readings: list[tuple[Callable[[Sequence[str]], Keys], int]] = [
        (_whole, 1),
        (_varying, 1),
        (partial(_number, max), 1),
        (partial(_number, min), _COUNTER_HANDICAP),
    ]
    tried = [([read(names) for names in cameras], handicap) for read, handicap in readings]
    best, _ = max(tried, key=lambda reading: _matches(reading[0]) / reading[1])
    moments = [_made_unique(keys, camera) for camera, keys in enumerate(best)]
    ordered = sorted({moment for each in moments for moment in each}, key=natural_key)
    numbers = {moment: number for number, moment in enumerate(ordered)}
    return [[numbers[moment] for moment in each] for each in moments]


def _matches(cameras: Sequence[Keys]) -> int:
    counts = Counter(key for keys in cameras for key in set(keys) - {None})
    return counts.total() - len(counts)


def _made_unique(keys: Keys, camera: int) -> list[tuple[int, Hashable]]:
    """A key that comes again, as in a bag of two folders, goes with the others' second one."""
    repeats: Counter[Hashable] = Counter()
    unique: list[tuple[int, Hashable]] = []
    for key in keys:
        unique.append((repeats[key], camera if key is None else (key,)))
        repeats[key] += 1
    return unique


def _tokens(name: str) -> tuple[str, ...]:
    """Its words and numbers, whatever their case, leading zeros and the marks between them."""
    return tuple(word or str(int(digits)) for digits, word in _TOKEN.findall(name.lower()))


def _whole(names: Sequence[str]) -> Keys:
    return [_tokens(name) or None for name in names]


def _varying(names: Sequence[str]) -> Keys:
    """Without the words and numbers that all names have in one place, counted from either end."""

    def placed(name: str) -> list[set[tuple[int, str]]]:
        tokens = _tokens(name)
        return [{(at, token), (at - len(tokens), token)} for at, token in enumerate(tokens)]

    counts = Counter(place for name in names for places in placed(name) for place in places)
    constant = {place for place, count in counts.items() if count == len(names)}
    return [
        tuple(min(places)[1] for places in placed(name) if not places & constant) or None
        for name in names
    ]


def _number(choose: Callable[..., list[str]], names: Sequence[str]) -> Keys:
    """The longest or shortest number of those that tell the pictures apart by themselves."""
    numbers = [_NUMBER.findall(name) for name in names]
    most = max(map(len, numbers), default=0)
    places = [*range(-1, -most - 1, -1), *range(most)]
    columns = [[row[at] if -len(row) <= at < len(row) else "" for row in numbers] for at in places]
    least = _TELLING_SHARE * len(set(names))
    telling = [column for column in columns if len(set(column) - {""}) >= least]
    chosen = choose(telling, key=lambda column: max(map(len, column)), default=[""] * len(names))
    return [Decimal(text) if text else None for text in chosen]
