"""Tell a board that is held still, or a series of snapshots, from a board that is moving.

Stamps cannot tell snapshots from video, because tools that put pictures into a bag make them up.
The path can: a board that really moves goes smoothly, while snapshots jump about at random.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..detection import Board
from ..detection.arrays import Floats

_STILL_SQUARES_PER_S = 0.3
_STILL_FOR_S = 0.3
_NOISE_PX = 0.15
_JUMP_SQUARES = 1.0
_SLOW_FRAME_S = 0.9  # frames this far apart say nothing about motion
_GUESSED_FRAME_S = 0.05  # where stamps are zero, repeat or go back
_MAX_MISSES = 2  # with more misses between two boards, the path between them is unknown
_LEAST_VOTES, _VOTES = 4, 10
_SNAPSHOT_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class _Position:
    number: int
    time_s: float
    corners: Floats


class Motion:
    """Follows the board through a stream of frames, and names those that show it at rest."""

    def __init__(self, board: Board) -> None:
        grid = np.arange(board.rows * board.cols).reshape(board.rows, board.cols)
        turns = range(4) if board.rows == board.cols else (0, 2)
        self._orders = [np.rot90(grid, turn).ravel() for turn in turns]
        self._plane = np.column_stack([board.points_m[:, :2], np.ones(grid.size)])
        self._plane_fit = np.linalg.pinv(self._plane)
        self._stamp_ns: int | None = None
        self._time_s = 0.0
        self._last: _Position | None = None
        self._since_jump: deque[_Position] = deque(maxlen=64)
        self._path: deque[Floats] = deque(maxlen=4)
        self._votes: deque[bool] = deque(maxlen=_VOTES)  # True for snapshots, False for video
        self._undecided: deque[int] = deque(maxlen=_VOTES)

    def tick(self, stamp_ns: int) -> None:
        """Note a frame, with or without a board."""
        step_s = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / 1e9
        self._time_s += step_s if step_s > 0 else _GUESSED_FRAME_S
        self._stamp_ns = stamp_ns

    def follow(self, number: int, corners: Floats, square_px: float) -> list[int]:
        """Take the board of frame `number`; return the frames now known to show it at rest."""
        last = self._last
        # An affine fit averages the corners' noise away, and still shows any real movement.
        corners = self._plane @ (self._plane_fit @ corners)
        jump_px = _JUMP_SQUARES * square_px
        if last is None:
            step_px, frames, slow = np.inf, 1, False
        else:
            orders = (corners[order] for order in self._orders)
            corners = min(orders, key=lambda ordered: _length(ordered - last.corners))
            step_px, frames = _length(corners - last.corners), number - last.number
            slow = (self._time_s - last.time_s) / frames >= _SLOW_FRAME_S
        self._last = _Position(number, self._time_s, corners)

        lost = frames - 1 > _MAX_MISSES
        if lost:
            self._path.clear()
        if step_px > 0 or slow:  # a frame that is sent twice is no evidence
            self._path.append(corners)
            self._vote(True if slow else _is_random(list(self._path), jump_px))
        if step_px >= jump_px:
            self._since_jump.clear()
        self._since_jump.append(self._last)

        if self._is_still(square_px):
            self._undecided.clear()
            return [number]
        if step_px >= jump_px or slow or lost:
            self._undecided.append(number)
        if len(self._votes) >= _LEAST_VOTES:
            return self.settle()
        return []

    def settle(self, benefit_of_doubt: bool = False) -> list[int]:
        """The frames that were in doubt, if the evidence so far says that they are snapshots."""
        votes = self._votes
        if not (sum(votes) >= _SNAPSHOT_SHARE * len(votes) if votes else benefit_of_doubt):
            return []
        numbers = list(self._undecided)
        self._undecided.clear()
        return numbers

    def _vote(self, snapshots: bool | None) -> None:
        if snapshots is not None:
            self._votes.append(snapshots)

    def _is_still(self, square_px: float) -> bool:
        *earlier, now = self._since_jump
        for count, position in enumerate(reversed(earlier), 1):
            span_s = now.time_s - position.time_s
            if span_s >= _STILL_FOR_S:
                earlier = earlier[-count:]
                break
        else:
            if len(earlier) < 2:
                return False
        limit_px = max(_NOISE_PX, _STILL_SQUARES_PER_S * square_px * min(span_s, _STILL_FOR_S))
        return all(_length(now.corners - position.corners) <= limit_px for position in earlier)


def _length(shift: Floats) -> float:
    return float(np.linalg.norm(shift, axis=1).mean())


def _is_random(path: list[Floats], jump_px: float) -> bool | None:
    """Whether a path ends in a jump that no smooth movement explains; None if it is too short."""
    steps = [after - before for before, after in pairwise(path)]
    lengths = [_length(step) for step in steps]
    if lengths and lengths[-1] < jump_px:
        return False
    if len(steps) < 2:
        return None
    if lengths[-2] < jump_px or _length(steps[-1] - steps[-2]) < 0.6 * max(lengths[-2:]):
        return False
    if len(steps) < 3:
        return True
    # Waving bends the path sharply too, but then each step is parallel to its neighbours' sum.
    around, middle = steps[0] + steps[2], steps[1]
    unexplained = around - middle * np.vdot(around, middle) / np.vdot(middle, middle)
    return _length(unexplained) > 0.15 * max(lengths)
