"""The chequerboard that is being looked for, and the ways that its corners can be numbered."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real

import numpy as np

from .kernels.arrays import Array, Floats

MIN_CORNERS = 3
MAX_CORNERS = 40


@dataclass(frozen=True)
class Board:
    """A chequerboard with `cols` by `rows` inner corners, `square_m` metres apart."""

    cols: int
    rows: int
    square_m: float

    def __post_init__(self) -> None:
        for name in ("cols", "rows"):
            count = getattr(self, name)
            if not isinstance(count, Integral) or not MIN_CORNERS <= int(count) <= MAX_CORNERS:
                raise ValueError(
                    f"board {name} must be a whole number of inner corners from {MIN_CORNERS} "
                    f"to {MAX_CORNERS}, not {count!r}"
                )
            object.__setattr__(self, name, int(count))
        side: object = self.square_m
        if not isinstance(side, Real) or not 0 < float(side) < math.inf:
            raise ValueError(f"board square_m must be a length in metres above 0, not {side!r}")
        object.__setattr__(self, "square_m", float(side))

    @property
    def points_m(self) -> Floats:
        """The corners in the board's own frame, row by row: shape (rows * cols, 3), z = 0."""
        points = np.zeros((self.rows, self.cols, 3))
        points[..., 0], points[..., 1] = np.arange(self.cols), np.arange(self.rows)[:, None]
        return points.reshape(-1, 3) * self.square_m

    @property
    def symmetric(self) -> bool:
        """Whether a half turn leaves the pattern the same, so that the order is ambiguous."""
        return (self.cols + self.rows) % 2 == 0


def centre_m(board: Board) -> Floats:
    """The pattern's middle, in the board's frame."""
    return np.asarray(np.array([board.cols - 1, board.rows - 1, 0]) * (board.square_m / 2))


def outer_corners(board: Board) -> list[int]:
    """The indices of the four outermost corners, going round the board."""
    return [0, board.cols - 1, -1, -board.cols]


@lru_cache
def corner_orders(board: Board) -> Array:
    """The corners' indices (turns, n) under each turn that keeps the shape, the identity first."""
    grid = np.arange(board.rows * board.cols).reshape(board.rows, board.cols)
    quarter_turns = (0, 1, 2, 3) if board.rows == board.cols else (0, 2)
    return np.array([np.rot90(grid, turns).ravel() for turns in quarter_turns])


def turned_to_match(board: Board, corners: Floats, other: Floats) -> Floats:
    """`corners` (n, 2) in whichever of `corner_orders` puts them nearest to `other`."""
    turned = corners[corner_orders(board)]
    return np.asarray(turned[np.linalg.norm(turned - other, axis=2).sum(axis=1).argmin()])
