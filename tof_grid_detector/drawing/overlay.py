"""The overlay: a frame enlarged, with what was found in it and how the recording is going."""

import math
import textwrap
import unicodedata

import cv2
import numpy as np

from ..common.board_text import SEVERAL_BOARDS
from ..detection import Board, Detection, PartialGrid
from ..detection.board import centre_m
from ..detection.kernels.arrays import Array, Floats
from ..recording.coverage import Progress
from .lattice_edges import lattice_edges

Colour = tuple[int, int, int]  # blue, green, red

_ROWS: Colour = (255, 190, 70)
_COLUMNS: Colour = (40, 170, 255)
_GOOD: Colour = (90, 240, 90)
_PARTIAL: Colour = (60, 230, 255)
_INFERRED: Colour = (255, 90, 255)
_FIRST: Colour = (60, 60, 255)
_MISS: Colour = (130, 130, 255)
_ADVICE: Colour = (120, 230, 255)
_TEXT: Colour = (235, 235, 235)
_DIM: Colour = (90, 90, 90)
_BACKGROUND: Colour = (30, 30, 30)
_UNCOVERED: Colour = (40, 40, 220)

_WIDTH = 704  # four times an SR4000's
_MARGIN = 10
_LINE_HEIGHT = 23
_RESULT_LINES, _ADVICE_LINES = 3, 2
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.55
_FONT_STEPS = ((_FONT_SCALE, 1.0), (0.47, 0.75), (0.4, 0.6))  # scale and line pitch, until it fits
_SUBPIXEL_BITS = 4
_FARTHEST = 1e7  # in fixed point: far outside the picture, yet safe in OpenCV's 32 bits
_ARROW_TIP = 0.35  # of its length; OpenCV's 0.1 would not show on an arrow one square long
_STRETCH_PERCENTILES = (0.5, 99.5)  # so that a glint does not darken the picture
_STRETCH_SAMPLES = 200  # along the longer side; enough for percentiles, and quick
_GAMMA = 0.6  # returned light spans a wide range, so the dark end is lifted
_PENCIL_OPACITY, _OUTLINE_OPACITY, _TINT_OPACITY = 0.7, 0.45, 0.14  # the board must show through
_SPELLINGS = str.maketrans({"×": "x", "°": " degrees"})


def draw_overlay(
    amplitude: Array, detection: Detection, board: Board, progress: Progress | None = None
) -> Array:
    """A BGR picture whose size depends only on the frame's, and on whether there is `progress`."""
    picture = _enlarged(amplitude)
    scale = np.array(picture.shape[1::-1]) / amplitude.shape[::-1]
    if progress is not None:
        _draw_coverage(picture, progress, scale)
    if detection.partial:
        _draw_part(picture, detection.partial, scale)
    else:
        _draw_pencils(picture, detection, scale)
    if detection.found:
        _draw_corners(picture, detection, scale)

    lines = _RESULT_LINES + (0 if progress is None else 2 + _ADVICE_LINES)
    height, width = picture.shape[:2]
    caption = np.full((lines * _LINE_HEIGHT + _MARGIN, max(width, _WIDTH), 3), _BACKGROUND, "u1")
    colour = _GOOD if detection.found else _PARTIAL if detection.partial else _MISS
    _write(caption, _result(detection, board), 0, _RESULT_LINES, colour)
    if progress is not None:
        _write_progress(caption, progress)
    beside = np.full((height, caption.shape[1] - width, 3), _BACKGROUND, "u1")
    return np.vstack([np.hstack([picture, beside]), caption])


def _enlarged(amplitude: Array) -> Array:
    """The frame in grey, stretched over its own range of values."""
    height, width = amplitude.shape
    with np.errstate(all="ignore"):
        values = amplitude.astype(np.float32)
        stride = max(1, max(height, width) // _STRETCH_SAMPLES)
        sample = values[::stride, ::stride]
        sample = sample[np.isfinite(sample)].astype(float)
        low, high = np.percentile(sample, _STRETCH_PERCENTILES) if sample.size else (0.0, 1.0)
        if high <= low:
            low, high = sample.min(), sample.max()
        stretched = np.nan_to_num(np.clip((values - low) / ((high - low) or 1.0), 0, 1))
    grey = (255 * stretched**_GAMMA).astype(np.uint8)
    longest = max(height, width)
    zoom = _WIDTH / longest if longest < _WIDTH else min(1.0, 2 * _WIDTH / longest)
    size = max(1, round(width * zoom)), max(1, round(height * zoom))
    resized = cv2.resize(grey, size, interpolation=cv2.INTER_CUBIC if zoom > 1 else cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(resized, cv2.COLOR_GRAY2BGR))


def _placed(pixels: Floats, scale: Floats) -> Array:
    """Frame pixels as OpenCV's fixed-point picture coordinates."""
    exact = ((pixels + 0.5) * scale - 0.5) * 2**_SUBPIXEL_BITS
    return np.asarray(np.rint(np.clip(np.nan_to_num(exact), -_FARTHEST, _FARTHEST)), np.int32)


def _draw_path(picture: Array, points: Array, colour: Colour, closed: bool = False) -> None:
    cv2.polylines(picture, [points], closed, colour, 1, cv2.LINE_AA, _SUBPIXEL_BITS)


def _draw_pencils(picture: Array, detection: Detection, scale: Floats) -> None:
    if detection.pencils is None:
        return
    size = np.array(picture.shape[1::-1]) / scale
    layer = picture.copy()
    pencils = (detection.pencils.row_lines, _ROWS), (detection.pencils.column_lines, _COLUMNS)
    for lines, colour in pencils:
        for a, b, c in lines[np.isfinite(lines).all(axis=1)]:
            foot = size / 2 - (np.dot((a, b), size / 2) + c) * np.array([a, b])
            reach = math.hypot(*size) * np.array([-b, a])
            _draw_path(layer, _placed(np.array([foot - reach, foot + reach]), scale), colour)
    picture[:] = cv2.addWeighted(layer, _PENCIL_OPACITY, picture, 1 - _PENCIL_OPACITY, 0)


def _draw_corners(picture: Array, detection: Detection, scale: Floats) -> None:
    """Measured corners are dots, inferred ones rings; an arrow leaves the first along its row."""
    points = _placed(detection.corners, scale)
    spacing = np.linalg.norm(np.diff(points.astype(float), axis=0), axis=1)
    unit = 2**_SUBPIXEL_BITS
    radius = int(np.clip(np.median(spacing) / 10, 2 * unit, 4 * unit))

    def circle(centre: list[int], size: int, colour: Colour, thickness: int) -> None:
        cv2.circle(picture, tuple(centre), size, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)

    first, second = map(tuple, points[:2].tolist())
    cv2.arrowedLine(picture, first, second, _FIRST, 2, cv2.LINE_AA, _SUBPIXEL_BITS, _ARROW_TIP)
    circle(points[0].tolist(), 3 * radius + unit, _FIRST, 2)
    for point, measured in zip(points.tolist(), detection.measured, strict=True):
        if measured:
            circle(point, radius, _GOOD, cv2.FILLED)
        else:
            circle(point, 2 * radius + unit, _INFERRED, 2)


def _draw_part(picture: Array, part: PartialGrid, scale: Floats) -> None:
    """Dots, joined to their neighbours in the lattice, so that the numbering can be checked."""
    points = _placed(part.corners, scale)
    for edge in points[lattice_edges(part.nodes)]:
        _draw_path(picture, edge, _PARTIAL)
    for x, y in points.tolist():
        cv2.circle(
            picture, (x, y), 3 << _SUBPIXEL_BITS, _PARTIAL, cv2.FILLED, cv2.LINE_AA, _SUBPIXEL_BITS
        )


def _draw_coverage(picture: Array, progress: Progress, scale: Floats) -> None:
    """Tint what no kept corner has reached, and outline the kept boards."""
    empty = cv2.resize(
        (~progress.cells).astype(np.uint8), picture.shape[1::-1], interpolation=cv2.INTER_NEAREST
    )
    tints = (1 - _TINT_OPACITY) * np.arange(256)[:, None, None] + _TINT_OPACITY * np.r_[_UNCOVERED]
    tinted = cv2.LUT(picture, tints.astype(np.uint8))
    cv2.copyTo(tinted, empty, picture)
    layer = picture.copy()
    for view in progress.views:
        colour = _PARTIAL if view.partial else _GOOD
        _draw_path(layer, _placed(view.outline_px, scale), colour, closed=True)
    picture[:] = cv2.addWeighted(layer, _OUTLINE_OPACITY, picture, 1 - _OUTLINE_OPACITY, 0)


def _result(detection: Detection, board: Board) -> str:
    name = f"{board.cols}x{board.rows} board"
    if detection.partial:
        return f"Part of a board, with {len(detection.partial.corners)} corners: {detection.reason}"
    if not detection.found:
        return f"No {name}: {detection.reason}"
    facts = [f"Found the {name}"]
    if detection.pose is not None:
        centre = detection.pose.rotation @ centre_m(board) + detection.pose.translation_m
        facts[0] += f" at {np.linalg.norm(centre):.2f} m"
    if detection.boards_seen > 1:
        facts.append(SEVERAL_BOARDS)
    if math.isfinite(detection.geometric_error_px):
        facts.append(f"geometric error {detection.geometric_error_px:.2f} px")
    if inferred := np.count_nonzero(~detection.measured):
        facts.append(f"{inferred} inferred {'corner' if inferred == 1 else 'corners'} (ringed)")
    if detection.order_ambiguous:
        facts.append("the first corner is ambiguous")
    return "; ".join(facts)


def _write_progress(caption: Array, progress: Progress) -> None:
    line = _RESULT_LINES
    top = line * _LINE_HEIGHT + 3
    caption[top, _MARGIN:-_MARGIN] = _DIM
    tally = f"Boards kept: {progress.count}"
    tally += f", and {progress.partial_count} partial" if progress.partial_count else ""
    _write(caption, f"{tally} ({progress.state})" if progress.state else tally, line, 1, _TEXT)

    shares = {"image": progress.image, "distance": progress.distance, "tilt": progress.tilt}
    top += _LINE_HEIGHT + 8
    for place, (label, share) in enumerate(shares.items()):
        left = _MARGIN + place * (_WIDTH // 3)
        _put(caption, label, left, line + 2, _FONT_SCALE, _TEXT)
        left += _text_width(label, _FONT_SCALE) + _MARGIN
        bar = caption[top : top + 12, left : left + 120]
        bar[:] = _DIM
        bar[:, : round(share * bar.shape[1])] = _GOOD if share >= 1 else _ADVICE
    colour = _GOOD if progress.complete else _ADVICE
    _write(caption, progress.advice, line + 2, _ADVICE_LINES, colour)


def _write(caption: Array, text: str, first_line: int, max_lines: int, colour: Colour) -> None:
    """Wrap text to the caption's width, in smaller letters if it would not fit otherwise."""
    text = unicodedata.normalize("NFKD", text.translate(_SPELLINGS))
    text = text.encode("ascii", "ignore").decode()  # all that OpenCV 4 can draw
    room = caption.shape[1] - 2 * _MARGIN
    for scale, pitch in _FONT_STEPS:
        fitting = int(max_lines / pitch)
        letters = math.ceil(len(text) * room / max(1, _text_width(text, scale))) or 1
        lines = textwrap.wrap(text, letters)
        while any(_text_width(line, scale) > room for line in lines):
            letters -= 1
            lines = textwrap.wrap(text, letters)
        if len(lines) <= fitting:
            break
    else:
        lines[fitting - 1 :] = [lines[fitting - 1][:-3] + "..."]
    for number, line in enumerate(lines, 1):
        _put(caption, line, _MARGIN, first_line + number * pitch, scale, colour)


def _put(
    caption: Array, text: str, left: int, lines_down: float, scale: float, colour: Colour
) -> None:
    origin = (left, round(lines_down * _LINE_HEIGHT))
    cv2.putText(caption, text, origin, _FONT, scale, colour, 1, cv2.LINE_AA)


def _text_width(text: str, scale: float) -> int:
    return int(cv2.getTextSize(text, _FONT, scale, 1)[0][0])
