"""Descriptions of parameters, and the check of a value against its description."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...common.board_text import check_square
from ...detection import Board

AUTO = "auto"
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Spec:
    """One parameter. One whose default is AUTO takes a value of its `kind`, or AUTO."""

    name: str
    default: Any
    description: str
    choices: tuple[str, ...] = ()
    kind: type | None = None
    limits: tuple[float, float] | None = None
    read_only: bool = False

    @property
    def constraint(self) -> str:
        if self.choices:
            return f"{', '.join(self.choices[:-1])} or {self.choices[-1]}"
        limits = f" from {self.limits[0]:g} to {self.limits[1]:g}" if self.limits else ""
        return _KIND_NAMES[self._kind] + limits + (f", or {AUTO}" if self.default == AUTO else "")

    @property
    def _kind(self) -> type:
        return self.kind or type(self.default)

    def checked(self, value: Any) -> Any:
        if value == self.default == AUTO:
            return value
        whole_for_real = self._kind is float and type(value) is int
        low, high = self.limits or (-math.inf, math.inf)
        if (
            not (type(value) is self._kind or whole_for_real)
            or (self.choices and value not in self.choices)
            or (self._kind in (int, float) and not low <= value <= high)
        ):
            hint = "; put it in quotes" if self._kind is str and not self.choices else ""
            raise ValueError(f"{self.name} must be {self.constraint}, not {value!r}{hint}")
        return self._kind(value)


BOARD_SPECS = (
    Spec("board.cols", 7, "inner corners along a row: one fewer than the squares"),
    Spec("board.rows", 5, "inner corners down a column: one fewer than the squares"),
    Spec("board.square_m", 0.06, "side of one square in metres"),
)


def board_from(values: Mapping[str, Any]) -> Board:
    board = Board(*(values[spec.name] for spec in BOARD_SPECS))
    check_square(board.square_m)
    return board
