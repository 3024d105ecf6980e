"""What calibration keeps of a frame in which the board was found."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..detection import Board, Detection
from ..detection.kernels.arrays import Array, Floats, Mask
from ..frames.frame import Frame
from ..ranging.correction import amplitude_counts

_THUMBNAIL_PX = 256
_CONSECUTIVE_NS = 300_000_000
_INSIDE_A_SQUARE = np.linspace(0.3, 0.7, 5)  # clear of the blurred edges
_LEAST_VALID_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Squares:
    """Means over the middle of each square that has distance."""

    pixels: Floats
    distance_m: Floats
    distance_kind: str
    amplitude: Floats
    white: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One camera's sight of the board."""

    name: str
    size: tuple[int, int]
    corners: Floats
    measured: Mask
    order_ambiguous: bool = False
    stamp_ns: int = 0
    frame_id: str = ""
    speed_m_s: float = math.nan  # of the board, where the frame before shows it too
    squares: Squares | None = None
    thumbnail_jpeg: bytes = b""

    def reordered(self, order: Array) -> "View":
        return replace(self, corners=self.corners[order], measured=self.measured[order])


# The views of one pose of the board, by camera number.
Moment = dict[int, View]


def corner_orders(board: Board) -> list[Array]:
    """The corners' indices under each turn that keeps the board's shape, the identity first."""
    grid = np.arange(board.rows * board.cols).reshape(board.rows, board.cols)
    quarter_turns = (0, 1, 2, 3) if board.rows == board.cols else (0, 2)
    return [np.rot90(grid, turns).ravel() for turns in quarter_turns]


def outer_corners(board: Board) -> list[int]:
    """The indices of the four outermost corners, going round the board."""
    count = board.rows * board.cols
    return [0, board.cols - 1, count - 1, count - board.cols]


def view_of(frame: Frame, detection: Detection, board: Board, previous: View | None) -> View:
    """Reduce a frame to a few kilobytes. `previous` is the same camera's last view."""
    corners = np.asarray(detection.corners, float)
    height, width = frame.amplitude.shape
    return View(
        name=frame.name,
        size=(width, height),
        corners=corners,
        measured=np.asarray(detection.measured, bool),
        order_ambiguous=detection.order_ambiguous,
        stamp_ns=frame.stamp_ns,
        frame_id=frame.frame_id,
        speed_m_s=_speed_m_s(corners, frame.stamp_ns, previous, board),
        squares=_squares(frame, corners.reshape(board.rows, board.cols, 2)),
        thumbnail_jpeg=_thumbnail(frame.amplitude, corners),
    )


def _speed_m_s(corners: Floats, stamp_ns: int, previous: View | None, board: Board) -> float:
    if previous is None or not 0 < stamp_ns - previous.stamp_ns < _CONSECUTIVE_NS:
        return math.nan
    shift_px = min(
        np.linalg.norm(corners[order] - previous.corners, axis=1).mean()
        for order in corner_orders(board)
    )
    square_px = np.linalg.norm(corners[board.cols :] - corners[: -board.cols], axis=1).mean()
    return float(shift_px / square_px * board.square_m * 1e9 / (stamp_ns - previous.stamp_ns))


def _squares(frame: Frame, grid: Floats) -> Squares | None:
    if frame.points_m is None and frame.distance_m is None:
        return None
    s, t = (part.ravel() for part in np.meshgrid(_INSIDE_A_SQUARE, _INSIDE_A_SQUARE))
    blend = np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], axis=1)
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]], axis=2)
    last_pixel = np.array(frame.amplitude.shape[::-1]) - 1
    pixels = np.rint(blend @ quads.reshape(-1, 4, 2)).clip(0, last_pixel).astype(int)
    where = (pixels[..., 1], pixels[..., 0])
    if frame.points_m is not None:
        distance, kind = np.linalg.norm(frame.points_m[where], axis=-1), "radial"
    else:
        assert frame.distance_m is not None
        distance, kind = frame.distance_m[where], frame.distance_kind
    counts = amplitude_counts(frame.amplitude[where])

    odd = np.indices(quads.shape[:2]).sum(axis=0).ravel() % 2 == 1
    brightness = np.nan_to_num(counts)
    white = odd if np.median(brightness[odd]) > np.median(brightness[~odd]) else ~odd

    valid = np.isfinite(distance) & np.isfinite(counts) & (distance > 0)
    usable = valid.mean(axis=1) >= _LEAST_VALID_SHARE
    if not usable.any():
        return None
    valid = valid[usable]

    def mean(values: Array) -> Floats:
        return np.asarray(np.where(valid, values[usable], 0.0).sum(axis=1) / valid.sum(axis=1))

    centres = np.column_stack([mean(pixels[..., 0]), mean(pixels[..., 1])])
    return Squares(centres, mean(distance), kind, mean(counts), white[usable])


def _thumbnail(amplitude: Array, corners: Floats) -> bytes:
    """A small picture, exposed for the board whatever the range of the values."""
    image: Floats = np.nan_to_num(amplitude.astype(np.float32), posinf=0, neginf=0)
    left, top = np.floor(corners.min(axis=0)).astype(int).clip(0)
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + 1
    dark, light = np.percentile(image[top:bottom, left:right], [2, 95])
    shrink = _THUMBNAIL_PX / max(image.shape)
    if shrink < 1:
        size = [max(1, round(side * shrink)) for side in image.shape[::-1]]
        image = cv2.resize(image, (size[0], size[1]), interpolation=cv2.INTER_AREA)
    grey = (image - dark) / max(light - dark, 1e-12) * 0.8 + 0.08
    picture = (grey.clip(0, 1) ** 0.7 * 255).astype(np.uint8)
    return bytes(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes())
