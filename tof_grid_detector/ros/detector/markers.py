"""What RViz shows: the board in view, and the coverage of the recording."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...common.board_text import SEVERAL_BOARDS
from ...detection import Board, Detection, PartialGrid, Pose
from ...detection.board import outer_corners
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Floats
from ...drawing.lattice_edges import lattice_edges
from ...drawing.overlay import Notice
from ...frames.frame import Frame
from ...recording.coverage import KeptView, Progress

Colour = tuple[float, float, float, float]

_GREEN, _AMBER, _WHITE = (0.1, 0.9, 0.3, 1.0), (1.0, 0.7, 0.1, 1.0), (1.0, 1.0, 1.0, 1.0)
_GREY, _BLUE, _TINT = (0.5, 0.5, 0.5, 1.0), (0.3, 0.6, 1.0, 1.0), (0.1, 0.9, 0.3, 0.25)
_YELLOW = (1.0, 0.9, 0.2, 1.0)
_AXES = ((1.0, 0.1, 0.1, 1.0), (0.1, 1.0, 0.1, 1.0), (0.2, 0.3, 1.0, 1.0))
_NAMESPACES = (
    *("outline", "corners", "axes", "partial_corners", "partial_edges"),
    *("view", "status", "advice", "cells", "kept", "bar_tracks", "bars"),
    *("bar_image", "bar_distance", "bar_tilt", "calibration"),
)
_PANEL_M = 0.5  # how far in front of the camera the image's coverage is drawn
_GUESSED_FOCAL_WIDTHS = 1.43  # an SR4000's standard lens
_GUESSED_RANGE_M = 1.0  # without distance; a usual place for a board
_LINE_M = 0.002  # thin, so that many outlines can be told apart
_BAR_MARGIN = 0.05  # of a bar's place, at each end, to keep the bars apart
_LINE_LETTERS = 36  # longer lines would reach far beyond the panel
_TEXT_M = 0.025  # the height of a letter on the panel
_LETTER_M = 0.65 * _TEXT_M  # its width, with some to spare
_SPACE_M = 0.4 * _TEXT_M  # RViz 2 takes this from scale.x, and else draws a space a metre wide
_HALF_LINE, _TEXT_GAP = 0.65, 0.3  # in letter heights; RViz centres text, so it is moved clear
# Most markers stay the same from frame to frame, and building one is slow.
_REMEMBERED_MARKERS, _REMEMBERED_VIEWS = 32, 256
# Markers go by themselves when the camera or the node stops.
_LIFETIME = Duration(sec=3)


class _Lens(NamedTuple):
    """An ideal one, which is guessed if need be."""

    focal_px: tuple[float, float]
    centre_px: tuple[float, float]

    def lifted(self, pixels: Floats, depth_m: float) -> Floats:
        """Pixels as points at one depth."""
        points = np.full((len(pixels), 3), depth_m)
        points[:, :2] *= (pixels - self.centre_px) / self.focal_px
        return points


def marker_array(
    header: Header,
    frame: Frame,
    detection: Detection,
    board: Board,
    progress: Progress | None,
    notices: Sequence[Notice] = (),
) -> MarkerArray:
    """Every marker, each either drawn or deleted, so that any one message gives the whole scene.

    It holds until the next call, which uses the same markers again.
    """
    drawn = [*_view(frame, detection, progress)]
    if detection.found:
        drawn += _board(frame, detection, board)
    if detection.partial:
        drawn += _part(frame, detection.partial)
    if progress:
        drawn += _coverage(frame, board, progress)
    if notices:
        drawn.append(_calibration(frame, notices))
    shown = {marker.ns for marker in drawn}
    markers = drawn + [_deleted(ns) for ns in _NAMESPACES if ns not in shown]
    for marker in markers:
        marker.header = header
    return MarkerArray(markers=markers)


def _board(frame: Frame, detection: Detection, board: Board) -> Iterator[Marker]:
    corners = _posed(detection.pose, board) if detection.pose else _flat(frame, detection.corners)
    outline = corners[outer_corners(board)]
    x, y = corners[1] - corners[0], corners[board.cols] - corners[0]
    square_m = float(np.linalg.norm(x) + np.linalg.norm(y)) / 2
    z = np.cross(x, y) / square_m
    yield _marker("outline", Marker.LINE_LIST, _loop(outline), square_m / 10, _GREEN)
    colours = tuple(_GREEN if measured else _AMBER for measured in detection.measured)
    yield _marker("corners", Marker.SPHERE_LIST, corners, square_m / 3, _GREEN, colours)
    ends = [corners[0] + length * axis for axis in (x, y, z) for length in (0, 2)]
    colours = tuple(colour for colour in _AXES for _ in range(2))
    yield _marker("axes", Marker.LINE_LIST, ends, square_m / 4, _WHITE, colours)


def _part(frame: Frame, part: PartialGrid) -> Iterator[Marker]:
    """A partial board has no pose, so it is drawn flat."""
    corners = _flat(frame, part.corners)
    edges = corners[lattice_edges(part.nodes)]
    lengths = np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1)
    square_m = float(np.median(lengths)) if len(edges) else _TEXT_M
    yield _marker("partial_corners", Marker.SPHERE_LIST, corners, square_m / 3, _YELLOW)
    if len(edges):
        yield _marker(
            "partial_edges", Marker.LINE_LIST, edges.reshape(-1, 3), square_m / 10, _YELLOW
        )


def _view(frame: Frame, detection: Detection, progress: Progress | None) -> Iterator[Marker]:
    """The camera's field of view, and above it the outcome."""
    rim = _on_panel(frame, [(0, 0), (1, 0), (1, 1), (0, 1)])
    edges = np.stack([np.zeros_like(rim), rim], axis=1).reshape(-1, 3)
    yield _marker("view", Marker.LINE_LIST, np.vstack([_loop(rim), edges]), _LINE_M, _GREY)
    if detection.partial:
        words = f"part of a board: {(progress and progress.state) or detection.reason}"
    elif not detection.found:
        words = detection.reason
    else:
        words = (progress and progress.state) or "board found"
        words += "" if detection.pose else " (no intrinsics: drawn flat)"
        words += f"; {SEVERAL_BOARDS}" if detection.boards_seen > 1 else ""
    yield _text("status", words, rim[:2].mean(axis=0), -1, _GREEN if detection.found else _AMBER)


def _coverage(frame: Frame, board: Board, progress: Progress) -> Iterator[Marker]:
    """The covered parts of the image, the boards kept so far, three bars and the advice."""
    if progress.cells.any():
        triangles = np.array([(0, 0), (0, 1), (1, 1), (0, 0), (1, 1), (1, 0)])
        cells = np.argwhere(progress.cells)[:, None, ::-1] + triangles
        shares = cells.reshape(-1, 2) / progress.cells.shape[::-1]
        yield _marker("cells", Marker.TRIANGLE_LIST, _on_panel(frame, shares), 1.0, _TINT)
    if progress.views:
        lens = _lens(frame)
        outlines = np.vstack([_outline(view, board, lens) for view in progress.views])
        yield _marker("kept", Marker.LINE_LIST, outlines, _LINE_M, _BLUE)
    left, right = _on_panel(frame, [(0, 1), (1, 1)])
    bars = {"image": progress.image, "distance": progress.distance, "tilt": progress.tilt}
    step, down = (right - left) / len(bars), np.array([0, _TEXT_M, 0])
    filled, empty = [], []
    for place, (name, share) in enumerate(bars.items()):
        start = left + (place + _BAR_MARGIN) * step + down
        length = (1 - 2 * _BAR_MARGIN) * step
        middle, end = start + share * length, start + length
        filled += [start, middle] if share > 0 else []
        empty += [middle, end] if share < 1 else []
        yield _text(f"bar_{name}", name, (start + end) / 2, 1, _WHITE)
    for namespace, ends, colour in (("bars", filled, _GREEN), ("bar_tracks", empty, _GREY)):
        if ends:
            yield _marker(namespace, Marker.LINE_LIST, ends, _TEXT_M / 2, colour)
    parts = f", and {progress.partial_count} partial" if progress.partial_count else ""
    words = f"{progress.count} kept{parts}. {progress.advice}"
    anchor = (left + right) / 2 + 2.5 * down
    yield _text("advice", words, anchor, 1, _GREEN if progress.complete else _WHITE)


@lru_cache(maxsize=_REMEMBERED_VIEWS)
def _outline(view: KeptView, board: Board, lens: _Lens) -> Floats:
    if view.pose:
        return _loop(_posed(view.pose, board)[outer_corners(board)])
    return _loop(lens.lifted(view.outline_px, _PANEL_M))


def _calibration(frame: Frame, notices: Sequence[Notice]) -> Marker:
    """How calibrating went, to the right of the panel, where it hides nothing."""
    moods = {notice.mood for notice in notices}
    colour = _AMBER if "bad" in moods else _GREEN if "good" in moods else _WHITE
    [corner] = _on_panel(frame, [(1, 0)])
    anchor = corner + np.array([_LINE_LETTERS * _LETTER_M / 2, 0, 0])
    return _text("calibration", "\n".join(notice.text for notice in notices), anchor, 1, colour)


def _posed(pose: Pose, board: Board) -> Floats:
    return Rigid(pose.rotation, pose.translation_m).apply(board.points_m)


def _flat(frame: Frame, pixels: Floats) -> Floats:
    """Corners as they look in the image, at their measured range."""
    ranges = frame.distances_at(pixels)
    range_m = np.nanmedian(ranges) if np.isfinite(ranges).any() else _GUESSED_RANGE_M
    return _lens(frame).lifted(pixels, float(range_m))


def _lens(frame: Frame) -> _Lens:
    if frame.camera:
        (fx, _, cx), (_, fy, cy), _ = frame.camera.K.tolist()
        return _Lens((fx, fy), (cx, cy))
    height, width = frame.amplitude.shape
    focal_px = _GUESSED_FOCAL_WIDTHS * width
    return _Lens((focal_px, focal_px), ((width - 1) / 2, (height - 1) / 2))


def _on_panel(frame: Frame, shares: ArrayLike) -> Floats:
    return _lens(frame).lifted(np.asarray(shares) * frame.amplitude.shape[::-1] - 0.5, _PANEL_M)


def _loop(corners: Floats) -> Floats:
    return corners.take(np.arange(1, 2 * len(corners) + 1) // 2, axis=0, mode="wrap")


def _marker(
    namespace: str,
    kind: int,
    points: ArrayLike,
    size_m: float,
    colour: Colour,
    colours: tuple[Colour, ...] = (),
) -> Marker:
    return _shape(namespace, kind, np.asarray(points, float).tobytes(), size_m, colour, colours)


@lru_cache(maxsize=_REMEMBERED_MARKERS)
def _shape(
    namespace: str,
    kind: int,
    points: bytes,
    size_m: float,
    colour: Colour,
    colours: tuple[Colour, ...],
) -> Marker:
    # RViz complains of a scale that the kind of marker does not use.
    across_m = 0.0 if kind == Marker.LINE_LIST else size_m
    return Marker(
        ns=namespace,
        type=kind,
        scale=Vector3(x=size_m, y=across_m, z=across_m),
        color=_rgba(colour),
        lifetime=_LIFETIME,
        points=[Point(x=x, y=y, z=z) for x, y, z in np.frombuffer(points).reshape(-1, 3).tolist()],
        colors=[*map(_rgba, colours)],
    )


def _text(namespace: str, words: str, anchor: Floats, side: int, colour: Colour) -> Marker:
    """Words above (`side` -1) or below (1) a point."""
    return _words(namespace, words, tuple(anchor.tolist()), side, colour)


@lru_cache(maxsize=_REMEMBERED_MARKERS)
def _words(
    namespace: str, words: str, anchor: tuple[float, ...], side: int, colour: Colour
) -> Marker:
    lines = [line for part in words.splitlines() for line in textwrap.wrap(part, _LINE_LETTERS)]
    marker = Marker(ns=namespace, type=Marker.TEXT_VIEW_FACING, text="\n".join(lines))
    marker.color, marker.lifetime = _rgba(colour), _LIFETIME
    marker.scale = Vector3(x=_SPACE_M, y=0.0, z=_TEXT_M)
    x, y, z = anchor
    y += side * _TEXT_M * (_HALF_LINE * len(lines) + _TEXT_GAP)
    marker.pose.position = Point(x=x, y=y, z=z)
    return marker


@cache
def _deleted(namespace: str) -> Marker:
    return Marker(ns=namespace, action=Marker.DELETE)


@cache
def _rgba(colour: Colour) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", colour, strict=True)))
