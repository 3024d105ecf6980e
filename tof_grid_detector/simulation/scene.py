"""What there is to see: flat panels and ellipsoids, in the first camera's optical frame."""

from dataclasses import dataclass, replace

import numpy as np

from ..detection import Board
from ..detection.board import centre_m
from ..detection.geometry.rigid import Rigid

PLAIN, CHEQUER, INVERTED_CHEQUER, STRIPES, TILES = range(5)
WHITE = 0.85  # the albedo of paper, which the exposure is set for


@dataclass(frozen=True, eq=False)
class Surface:
    """A rectangle in the xy plane of `place` or, given a third half size, an ellipsoid.

    A rectangle's pattern is `cells` of side `cell_m`, centred on the face that looks along -z.
    Gloss is a highlight where the surface faces the camera, `gloss` times as bright as albedo 1.
    """

    place: Rigid
    half_size_m: tuple[float, float, float]
    light: float
    dark: float = 0.0
    pattern: int = PLAIN
    cell_m: float = 1.0
    cells: tuple[int, int] = (0, 0)
    gloss: float = 0.0
    gloss_width_rad: float = 0.05


@dataclass(frozen=True, eq=False)
class Target:
    """A printed board. `pose` has its origin at the first corner; `margin` is in squares."""

    board: Board
    pose: Rigid
    margin: float = 0.6
    black: float = 0.1
    pattern: int = CHEQUER
    gloss: float = 0.0
    gloss_width_rad: float = 0.05

    @property
    def centre(self) -> Rigid:
        return self.pose @ Rigid.shift(centre_m(self.board))

    @property
    def surface(self) -> Surface:
        cols, rows, side = self.board.cols + 1, self.board.rows + 1, self.board.square_m
        half_size = ((cols / 2 + self.margin) * side, (rows / 2 + self.margin) * side, 0.0)
        ink = (WHITE, self.black, self.pattern, side, (cols, rows))
        return Surface(self.centre, half_size, *ink, self.gloss, self.gloss_width_rad)


@dataclass(frozen=True, eq=False)
class Scene:
    """A board and its surroundings. The board moves by `sweep_m` during one frame's exposures."""

    target: Target
    surroundings: tuple[Surface, ...] = ()
    sweep_m: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def surfaces(self, moment: float = 0.0) -> tuple[Surface, ...]:
        """Everything, the board first, at a moment of the frame from -0.5 to 0.5."""
        board = self.target.surface
        moved = Rigid.shift(np.multiply(self.sweep_m, moment)) @ board.place
        return (replace(board, place=moved), *self.surroundings)

    def adding(self, *surfaces: Surface) -> "Scene":
        return replace(self, surroundings=(*self.surroundings, *surfaces))
