"""What calibration keeps of a frame in which the board was found."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..detection import Board, Detection
from ..detection.board import turned_to_match
from ..detection.kernels.arrays import Array, Floats, Mask
from ..frames.frame import Frame
from ..ranging.squares import Squares, sample_squares

_CONSECUTIVE_NS = 300_000_000  # over a longer gap, the board may have gone and come back
_THUMBNAIL_PX, _JPEG_QUALITY = 256, 85  # the report embeds one for every view
# The board's black and white, as percentiles that pass over glare, become these greys.
_INK_PERCENTILES, _BLACK, _WHITE = (2, 95), 0.08, 0.88
_GAMMA = 0.7  # lifts the dark surroundings


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One camera's sight of the board."""

    name: str
    size: tuple[int, int]
    corners: Floats
    measured: Mask
    order_ambiguous: bool = False
    one_of_several: bool = False  # boards of this size in its frame
    stamp_ns: int = 0
    frame_id: str = ""
    speed_m_s: float = math.nan  # of the board, where the frame before shows it too
    squares: Squares | None = None
    thumbnail_jpeg: bytes = b""

    def reordered(self, order: Array) -> "View":
        return replace(self, corners=self.corners[order], measured=self.measured[order])


# The views of one pose of the board, by camera number.
Moment = dict[int, View]


def view_of(frame: Frame, detection: Detection, board: Board, previous: View | None) -> View:
    """Reduce a frame to a few kilobytes. `previous` is the same camera's last view."""
    corners = np.asarray(detection.corners, float)
    height, width = frame.amplitude.shape
    several = detection.boards_seen > 1
    return View(
        name=frame.name,
        size=(width, height),
        corners=corners,
        measured=np.asarray(detection.measured, bool),
        order_ambiguous=detection.order_ambiguous,
        one_of_several=several,
        stamp_ns=frame.stamp_ns,
        frame_id=frame.frame_id,
        speed_m_s=_speed_m_s(corners, frame.stamp_ns, previous, board, several),
        # Another print may have other squares, which spoils its range but not its use for the lens.
        squares=None if several else sample_squares(frame, corners, board),
        thumbnail_jpeg=_thumbnail(frame.amplitude, corners),
    )


def _speed_m_s(
    corners: Floats, stamp_ns: int, previous: View | None, board: Board, several: bool
) -> float:
    if previous is None or not 0 < stamp_ns - previous.stamp_ns < _CONSECUTIVE_NS:
        return math.nan
    shifts = turned_to_match(board, corners, previous.corners) - previous.corners
    shift_px = np.linalg.norm(shifts, axis=1).mean()
    square_px = np.linalg.norm(corners[board.cols :] - corners[: -board.cols], axis=1).mean()
    if (several or previous.one_of_several) and shift_px > square_px:
        return math.nan  # the view before may be of the other board
    return float(shift_px / square_px * board.square_m * 1e9 / (stamp_ns - previous.stamp_ns))


def _thumbnail(amplitude: Array, corners: Floats) -> bytes:
    """A small picture, exposed for the board whatever the range of the values."""
    image: Floats = np.nan_to_num(amplitude.astype(np.float32), posinf=0, neginf=0)
    left, top = np.floor(corners.min(axis=0)).astype(int).clip(0)
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + 1
    dark, light = np.percentile(image[top:bottom, left:right], _INK_PERCENTILES)
    shrink = _THUMBNAIL_PX / max(image.shape)
    if shrink < 1:
        size = [max(1, round(side * shrink)) for side in image.shape[::-1]]
        image = cv2.resize(image, (size[0], size[1]), interpolation=cv2.INTER_AREA)
    grey = (image - dark) / max(light - dark, 1e-12) * (_WHITE - _BLACK) + _BLACK
    picture = (grey.clip(0, 1) ** _GAMMA * 255).astype(np.uint8)
    return bytes(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].data)
