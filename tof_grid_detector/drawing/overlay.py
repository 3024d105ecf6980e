"""The overlay: a frame enlarged, with what was found in it and how the recording is going."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

import cv2
import numpy as np

from ..common.board_text import SEVERAL_BOARDS
from ..detection import Board, Detection, PartialGrid
from ..detection.board import centre_m
from ..detection.kernels.arrays import Array, Floats
from ..recording.coverage import Progress
from .lattice_edges import lattice_edges
from .painting import (
    BACKGROUND,
    FONT_SCALE,
    GOOD,
    LINE_HEIGHT,
    MARGIN,
    MISS,
    PICTURE_WIDTH,
    SUBPIXEL_BITS,
    TEXT,
    Colour,
    enlarged,
    placed,
    put_line,
    text_width,
    write_lines,
)

# Lines are muted, so that the board and its corners stand out.
_ROWS: Colour = (215, 170, 85)
_COLUMNS: Colour = (65, 155, 215)
_KEPT: Colour = (95, 165, 95)
_KEPT_PART: Colour = (80, 160, 170)
_PARTIAL: Colour = (60, 230, 255)
_INFERRED: Colour = (255, 90, 255)
_FIRST: Colour = (60, 60, 255)
_ADVICE: Colour = (120, 230, 255)
_DIM: Colour = (90, 90, 90)
_UNCOVERED: Colour = (40, 40, 220)
_MOODS = {"busy": _ADVICE, "good": GOOD, "bad": MISS}

_RESULT_LINES, _ADVICE_LINES, _NOTICE_LINES = 3, 2, 2
_RULE_DROP = 3  # pixels from the last line of one part of the caption to the rule below it
_ARROW_TIP = 0.35  # of its length; OpenCV's 0.1 would not show on an arrow one square long
_TINT_OPACITY = 0.14  # the board must show through


class Notice(NamedTuple):
    """A sentence that stays from frame to frame, such as a calibration's result."""

    text: str
    mood: Literal["busy", "good", "bad"]


class _Shown(NamedTuple):
    """What the caption says of a recording."""

    tally: str
    shares: tuple[tuple[str, float], ...]
    advice: str
    complete: bool

    @classmethod
    def of(cls, progress: Progress) -> "_Shown":
        tally = f"Boards kept: {progress.count}"
        tally += f", and {progress.partial_count} partial" if progress.partial_count else ""
        tally += f" ({progress.state})" if progress.state else ""
        shares = {"image": progress.image, "distance": progress.distance, "tilt": progress.tilt}
        return cls(tally, tuple(shares.items()), progress.advice, progress.complete)


def draw_overlay(
    amplitude: Array,
    detection: Detection,
    board: Board,
    progress: Progress | None = None,
    notices: Sequence[Notice] = (),
) -> Array:
    """A BGR picture. Its size does not depend on the detection, so that a viewer holds still."""
    picture = enlarged(amplitude)
    scale = np.array(picture.shape[1::-1]) / amplitude.shape[::-1]
    if progress is not None:
        _draw_coverage(picture, progress, scale)
    if detection.partial:
        _draw_part(picture, detection.partial, scale)
    else:
        _draw_pencils(picture, detection, scale)
    if detection.found:
        _draw_corners(picture, detection, scale)

    if (narrower := PICTURE_WIDTH - picture.shape[1]) > 0:
        picture = cv2.copyMakeBorder(
            picture, 0, 0, 0, narrower, cv2.BORDER_CONSTANT, value=BACKGROUND
        )
    shown = _Shown.of(progress) if progress else None
    caption = _caption(picture.shape[1], shown, tuple(notices))
    whole = np.vstack([picture, caption])
    colour = GOOD if detection.found else _PARTIAL if detection.partial else MISS
    write_lines(whole[len(picture) :], result_line(detection, board), 0, _RESULT_LINES, colour)
    return whole


@lru_cache(maxsize=4)  # it seldom changes, and text is slow to draw
def _caption(width: int, progress: _Shown | None, notices: tuple[Notice, ...]) -> Array:
    """All but the result, for which the first lines are left empty."""
    lines = _RESULT_LINES + (0 if progress is None else 2 + _ADVICE_LINES)
    height = (lines + _NOTICE_LINES * len(notices)) * LINE_HEIGHT + MARGIN
    caption = np.full((height, width, 3), BACKGROUND, "u1")
    if progress is not None:
        _write_progress(caption, progress)
    if notices:
        caption[lines * LINE_HEIGHT + _RULE_DROP, MARGIN:-MARGIN] = _DIM
    for place, (text, mood) in enumerate(notices):
        write_lines(caption, text, lines + place * _NOTICE_LINES, _NOTICE_LINES, _MOODS[mood])
    return caption


def _draw_paths(
    picture: Array, paths: Iterable[Array], colour: Colour, closed: bool = False
) -> None:
    cv2.polylines(picture, list(paths), closed, colour, 1, cv2.LINE_AA, SUBPIXEL_BITS)


def _draw_pencils(picture: Array, detection: Detection, scale: Floats) -> None:
    if detection.pencils is None:
        return
    size = np.array(picture.shape[1::-1]) / scale
    pencils = (detection.pencils.row_lines, _ROWS), (detection.pencils.column_lines, _COLUMNS)
    for lines, colour in pencils:
        lines = lines[np.isfinite(lines).all(axis=1)]
        feet = size / 2 - lines[:, :2] * lines.dot([*size / 2, 1])[:, None]
        reach = math.hypot(*size) * lines[:, 1::-1] * (-1, 1)
        _draw_paths(picture, placed(np.stack([feet - reach, feet + reach], axis=1), scale), colour)


def _draw_corners(picture: Array, detection: Detection, scale: Floats) -> None:
    """Measured corners are dots, inferred ones rings; an arrow leaves the first along its row."""
    points = placed(detection.corners, scale)
    spacing = np.linalg.norm(np.diff(points.astype(float), axis=0), axis=1)
    unit = 2**SUBPIXEL_BITS
    radius = int(np.clip(np.median(spacing) / 10, 2 * unit, 4 * unit))

    def circle(centre: list[int], size: int, colour: Colour, thickness: int) -> None:
        cv2.circle(picture, tuple(centre), size, colour, thickness, cv2.LINE_AA, SUBPIXEL_BITS)

    first, second = map(tuple, points[:2].tolist())
    cv2.arrowedLine(picture, first, second, _FIRST, 2, cv2.LINE_AA, SUBPIXEL_BITS, _ARROW_TIP)
    circle(points[0].tolist(), 3 * radius + unit, _FIRST, 2)
    for point, measured in zip(points.tolist(), detection.measured, strict=True):
        if measured:
            circle(point, radius, GOOD, cv2.FILLED)
        else:
            circle(point, 2 * radius + unit, _INFERRED, 2)


def _draw_part(picture: Array, part: PartialGrid, scale: Floats) -> None:
    """Dots, joined to their neighbours in the lattice, so that the numbering can be checked."""
    points = placed(part.corners, scale)
    _draw_paths(picture, points[lattice_edges(part.nodes)], _PARTIAL)
    for x, y in points.tolist():
        cv2.circle(
            picture, (x, y), 3 << SUBPIXEL_BITS, _PARTIAL, cv2.FILLED, cv2.LINE_AA, SUBPIXEL_BITS
        )


def _draw_coverage(picture: Array, progress: Progress, scale: Floats) -> None:
    """Tint what no kept corner has reached, and outline the kept boards."""
    tint, (rows, columns) = _tint(picture.shape), progress.cells.shape
    for row, cells in enumerate(progress.cells.tolist()):
        top, bottom = (len(picture) * each // rows for each in (row, row + 1))
        for covered, run in groupby(range(columns), key=cells.__getitem__):
            places = list(run)
            left, right = (
                picture.shape[1] * each // columns for each in (places[0], places[-1] + 1)
            )
            part = picture[top:bottom, left:right]
            if part.size and not covered:
                under = tint[: len(part), : part.shape[1]]
                cv2.addWeighted(part, 1 - _TINT_OPACITY, under, _TINT_OPACITY, 0, dst=part)
    for partial, colour in ((False, _KEPT), (True, _KEPT_PART)):
        outlines = [view.outline_px for view in progress.views if view.partial == partial]
        if outlines:
            ends = np.cumsum([len(outline) for outline in outlines[:-1]], dtype=int)
            _draw_paths(picture, np.split(placed(np.vstack(outlines), scale), ends), colour, True)


@lru_cache(maxsize=2)
def _tint(shape: tuple[int, ...]) -> Array:
    return np.full(shape, _UNCOVERED, np.uint8)


def result_line(detection: Detection, board: Board) -> str:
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


def _write_progress(caption: Array, progress: _Shown) -> None:
    line = _RESULT_LINES
    top = line * LINE_HEIGHT + _RULE_DROP
    caption[top, MARGIN:-MARGIN] = _DIM
    write_lines(caption, progress.tally, line, 1, TEXT)

    top += LINE_HEIGHT + 8
    for place, (label, share) in enumerate(progress.shares):
        left = MARGIN + place * (PICTURE_WIDTH // 3)
        put_line(caption, label, left, line + 2, FONT_SCALE, TEXT)
        left += text_width(label, FONT_SCALE) + MARGIN
        bar = caption[top : top + 12, left : left + 120]
        bar[:] = _DIM
        bar[:, : round(share * bar.shape[1])] = GOOD if share >= 1 else _ADVICE
    colour = GOOD if progress.complete else _ADVICE
    write_lines(caption, progress.advice, line + 2, _ADVICE_LINES, colour)
