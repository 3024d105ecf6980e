"""What the detector says about one frame."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from .kernels.arrays import Array, Floats, Mask


class Status(str, Enum):
    """The kind of outcome, for programs. Later releases may add kinds of miss."""

    FOUND = "found"
    NO_SIGNAL = "no_signal"  # the image is constant, invalid or too small
    NO_PATTERN = "no_pattern"  # no grid of chequered corners was found
    BLANK_SURFACE = "blank_surface"  # something flat is held up, with no pattern on it
    OTHER_SIZE = "other_size"  # a board with other counts of corners
    CROPPED = "cropped"  # the pattern runs out of the image
    INCOMPLETE = "incomplete"  # some corners were not measured, or a side is not seen to end
    IRREGULAR = "irregular"  # the lines are not spaced as a flat board's are
    MOVING = "moving"  # the edges are smeared or doubled, as by motion
    DISPLACED = "displaced"  # a line lies on the pattern's rim
    OUT_OF_RANGE = "out_of_range"  # outside the depth window


@dataclass(frozen=True, eq=False)
class Pencils:
    """Lines (a, b, c) with a x + b y + c = 0 and a² + b² = 1, in raw pixels.

    They are straight, so under lens distortion they only pass near the corners.
    """

    row_lines: Floats
    column_lines: Floats


@dataclass(frozen=True, eq=False)
class Pose:
    """A board point p lies at `rotation @ p + translation_m` in the optical frame.

    The error is the RMS over the measured corners, in undistorted pixels.
    """

    rotation: Floats
    translation_m: Floats
    reprojection_error_px: float


@dataclass(frozen=True, eq=False)
class Plane:
    """The points p with `normal @ p == offset_m`; the unit normal points away from the camera."""

    normal: Floats
    offset_m: float
    rms_m: float


@dataclass(frozen=True, eq=False)
class PartialGrid:
    """The measured `corners` (n, 2) of a board that is not wholly seen.

    `nodes` (n, 2) are their whole-numbered columns and rows: right-handed, from any origin, and in
    any of the four turns.
    """

    corners: Floats
    nodes: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """One frame's result. A miss has a `reason` and no corners.

    It may have the rejected pencils, a `partial` board, or the `size_seen` of a whole board of
    another size. Of several whole boards (`boards_seen`), the largest in the image is given.
    """

    status: Status
    reason: str = ""
    corners: Floats = field(default_factory=lambda: np.empty((0, 2)))
    measured: Mask = field(default_factory=lambda: np.empty(0, bool))
    order_ambiguous: bool = False
    pencils: Pencils | None = None
    geometric_error_px: float = math.nan
    photometric_error: float = math.nan
    pose: Pose | None = None
    plane: Plane | None = None
    corners_3d_m: Floats | None = None
    elapsed_s: float = 0.0
    partial: PartialGrid | None = None
    size_seen: tuple[int, int] | None = None
    boards_seen: int = 0

    @property
    def found(self) -> bool:
        return self.status is Status.FOUND
