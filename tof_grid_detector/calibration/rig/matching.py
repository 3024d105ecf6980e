"""Which views of different cameras show the same moment."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ..views import Moment, View


def moments(streams: Sequence[Iterable[tuple[int, View]]], max_gap_ns: int) -> Iterator[Moment]:
    """Group streams of (camera, view), each in order of time, holding only a few views at once."""
    merged = iter(heapq.merge(*streams, key=lambda item: item[1].stamp_ns))
    ahead = deque(islice(merged, 2 * len(streams)))
    moment: Moment = {}
    while ahead:
        camera, view = ahead.popleft()
        ahead.extend(islice(merged, 1))
        if moment and (camera in moment or not _belongs(view, moment, ahead, max_gap_ns)):
            yield moment
            moment = {}
        moment[camera] = view
    if moment:
        yield moment


def _belongs(
    view: View, moment: Moment, ahead: Iterable[tuple[int, View]], max_gap_ns: int
) -> bool:
    """Whether the view is near the moment, and no nearer to what those cameras saw next."""
    gaps = [abs(other.stamp_ns - view.stamp_ns) for other in moment.values()]
    next_gaps = [abs(later.stamp_ns - view.stamp_ns) for camera, later in ahead if camera in moment]
    return max(gaps) <= max_gap_ns and all(gap >= min(gaps) for gap in next_gaps)
