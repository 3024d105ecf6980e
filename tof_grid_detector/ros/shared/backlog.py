"""A queue between threads that keeps the lag short."""

import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

# This many may always wait, so that a player that keeps in step with us loses none.
ALWAYS_WAITING = 2
IMAGE_DEPTH = 20  # sensor-data QoS has 5, which a stall of 0.1 s overruns at an SR4000's top rate
RESULT_DEPTH = 100  # of ROS queues whose messages are small, and must not be lost in a stall
_CATCH_UP_S = 0.2  # the most lag that is worked off rather than skipped
_PACE_ITEMS = 15  # the pace is their median, which a few slow ones do not move


class Backlog(Generic[Item]):
    """Gives one consumer every item in order, or only the newest when it cannot soon catch up.

    The consumer's usual pace decides, so a burst or a single stall costs no items.
    """

    def __init__(self, capacity: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.dropped = 0
        self._items: deque[Item] = deque(maxlen=capacity)
        # Starting with zeros keeps the median low if the first items are slow, as code loads.
        self._durations_s: deque[float] = deque([0.0] * 3, maxlen=_PACE_ITEMS)
        self._changed = threading.Condition()
        self._clock, self._closed = clock, False

    def put(self, item: Item) -> None:
        with self._changed:
            self.dropped += len(self._items) == self._items.maxlen
            self._items.append(item)
            self._changed.notify()

    def close(self) -> None:
        """End the iteration, once what is waiting has been dealt with."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def __iter__(self) -> Iterator[Item]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._closed)
                if not self._items:
                    return
                if self._is_overloaded():
                    while len(self._items) > 1:
                        self._items.popleft()
                        self.dropped += 1
                item = self._items.popleft()
            started_s = self._clock()
            yield item
            self._durations_s.append(self._clock() - started_s)

    def _is_overloaded(self) -> bool:
        count = len(self._items)
        return count > ALWAYS_WAITING and count * statistics.median(self._durations_s) > _CATCH_UP_S
