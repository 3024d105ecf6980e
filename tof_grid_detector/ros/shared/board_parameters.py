"""The parameters that describe the board, for the nodes and the launch files."""

from collections.abc import Mapping
from typing import Any

from ...common.board_text import check_square
from ...detection import Board
from ...detection.option import Option

BOARD_PARAMETERS = (
    Option("board.cols", 7, "inner corners along a row: one fewer than the squares"),
    Option("board.rows", 5, "inner corners down a column: one fewer than the squares"),
    Option("board.square_m", 0.06, "side of one square in metres"),
)


def board_from(values: Mapping[str, Any]) -> Board:
    board = Board(*(values[option.name] for option in BOARD_PARAMETERS))
    check_square(board.square_m)
    return board
