"""Any frame of any named family of scenes, from its seed."""

import zlib

import numpy as np

from ...detection import Board, Camera
from ..lenses import sr4000
from ..shot import Shot
from . import negatives, positives
from .draw import Draw

POSITIVES = tuple(positives.FAMILIES)
NEGATIVES = tuple(negatives.FAMILIES)
_FAMILIES = positives.FAMILIES | negatives.FAMILIES
_BOARDS = (
    Board(7, 5, 0.06),
    Board(8, 5, 0.05),
    Board(6, 5, 0.06),
    Board(9, 6, 0.045),
    Board(8, 6, 0.05),
    Board(5, 5, 0.06),
    Board(5, 4, 0.06),
)


def sample(
    family: str,
    seed: int,
    *,
    board: Board | None = None,
    camera: Camera | None = None,
    square_px: float | None = None,
    slant_deg: float | None = None,
) -> Shot:
    """The seed chooses whatever is not given, but the camera, which is an SR4000 by default."""
    if family not in _FAMILIES:
        raise ValueError(f"unknown family {family!r}; use one of {', '.join(_FAMILIES)}")
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    board = board or _BOARDS[seed % len(_BOARDS)]
    return _FAMILIES[family](Draw(rng, board, camera or sr4000(), square_px, slant_deg))
