"""Advice when measured distances disagree with what the board's known size says they are."""

import math
from collections import deque
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..detection import Board, Detection
from ..detection.kernels.arrays import Floats
from ..frames.frame import Frame

_MAX_VIEWS = 24
_THINNING = 8  # with that many in hand, only one view in so many is worth its time
_MIN_SAMPLES = 2
# Beyond what range errors of real cameras reach, which are a few centimetres.
_SCALE_TOLERANCE = 0.05
_OFFSET_TOLERANCE_M = 0.05
# Without a calibration, a rough one is made when this many views have been seen.
_VIEWS_TO_ESTIMATE_AT = (8, 24, 48)
_VIEWS_TO_ESTIMATE_FROM = 12
_ESTIMATED_SCALE_TOLERANCE = 0.3
_MAX_UNCERTAINTY = 0.02
_BRIEFLY = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-6)
_FIELDS_OF_VIEW_DEG = (8.0, 150.0)
_VIEWS_FOR_KIND = 4
_SPOT = np.array([(x, y) for x in (-0.2, 0, 0.2) for y in (-0.2, 0, 0.2)]) + 0.5  # in a square


@dataclass(frozen=True, eq=False)
class _View:
    """Distances at the middles of a board's white squares."""

    corners: Floats
    on_board_m: Floats
    measured_m: Floats
    placed_m: Floats | None  # the same points in the optical frame, by the board's pose


class DistanceCheck:
    """Watches one camera's boards. `advice` is None while nothing speaks against its settings."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._setup: tuple[object, ...] = ()
        self._views: deque[_View] = deque(maxlen=_MAX_VIEWS)
        self._seen = self._offered = 0
        self._kind, self._size = "radial", (0, 0)
        self._judged: tuple[int, str | None] = (0, None)
        self._estimated_advice: str | None = None

    def add(self, frame: Frame, detection: Detection) -> None:
        if not detection.found or frame.distance_m is None:
            return
        setup = (frame.distance_kind, frame.amplitude.shape, frame.camera, detection.pose is None)
        if setup != self._setup:
            self._setup, self._kind = setup, frame.distance_kind
            self._size = (frame.amplitude.shape[1], frame.amplitude.shape[0])
            self._views.clear()
            self._seen, self._judged, self._estimated_advice = 0, (0, None), None
        if self._views and _moved(self._views[-1].corners, detection.corners) < 1:
            return  # a board that is held still repeats its range error, and would prove nothing
        self._offered += 1
        if len(self._views) == _MAX_VIEWS and self._offered % _THINNING:
            return
        view = _sample(self._board, frame, frame.distance_m, detection)
        if view is None:
            return
        self._views.append(view)
        self._seen += 1
        if view.placed_m is None and self._seen in _VIEWS_TO_ESTIMATE_AT:
            self._estimated_advice = self._judge_uncalibrated()

    @property
    def advice(self) -> str | None:
        if self._judged[0] != self._seen:
            if self._views[0].placed_m is not None:
                advice = self._judge(list(self._views), _SCALE_TOLERANCE)
            else:
                advice = self._estimated_advice or self._judge_field_of_view()
            self._judged = (self._seen, advice)
        return self._judged[1]

    def _judge(self, views: list[_View], tolerance: float) -> str | None:
        measured = [view.measured_m for view in views]
        placed_m = [view.placed_m for view in views if view.placed_m is not None]
        by_kind = {
            "radial": [np.linalg.norm(points, axis=1) for points in placed_m],
            "z": [points[:, 2] for points in placed_m],
        }
        kind, advice = self._kind, []
        other = "z" if kind == "radial" else "radial"
        if len(measured) >= _VIEWS_FOR_KIND and _fits_far_better(
            measured, by_kind[other], by_kind[kind]
        ):
            advice.append(
                f"the distances fit the board far better as {other} than as {kind}, so flat "
                f"things will look curved: set the distance kind to {other}"
            )
            kind = other
        pairs = list(zip(measured, by_kind[kind], strict=True))
        ratio = float(np.median([np.median(got / due) for got, due in pairs]))
        excess_m = float(np.median([np.median(got - due) for got, due in pairs]))
        if abs(math.log(ratio)) > tolerance and abs(excess_m) > _OFFSET_TOLERANCE_M:
            advice.append(self._scale_advice(f"{ratio:.3g} times what"))
        return "; ".join(advice) or None

    def _scale_advice(self, comparison: str) -> str:
        return (
            f"the distances are {comparison} a board of {self._board.square_m * 1000:g} mm squares "
            "gives: check the square size, and the sensor, distance scale and modulation frequency"
        )

    def _judge_field_of_view(self) -> str | None:
        """With no calibration, a gross error still shows as a lens that no camera has."""
        focal_px = (
            np.median(
                [
                    _square_px(view.corners, self._board) * np.median(view.measured_m)
                    for view in self._views
                ]
            )
            / self._board.square_m
        )
        field_deg = math.degrees(2 * math.atan(max(self._size) / 2 / focal_px))
        narrowest, widest = _FIELDS_OF_VIEW_DEG
        if narrowest < field_deg < widest:
            return None
        return self._scale_advice(f"far {'more' if field_deg < widest else 'less'} than")

    def _judge_uncalibrated(self) -> str | None:
        """Judge by poses from a rough calibration, if the views are varied enough for one."""
        views = list(self._views)[:: math.ceil(len(self._views) / _VIEWS_TO_ESTIMATE_FROM)]
        pattern = self._board.points_m.astype(np.float32)
        corners = [view.corners.astype(np.float32) for view in views]
        flags = cv2.CALIB_FIX_K3 | cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_ASPECT_RATIO
        try:
            residual_px, matrix, _, turns, shifts, sigmas, *_ = cv2.calibrateCameraExtended(
                [pattern] * len(views),
                corners,
                self._size,
                np.eye(3),
                np.zeros(5),
                flags=flags,
                criteria=_BRIEFLY,
            )
        except cv2.error:
            return None
        uncertainty = sigmas[1:4].max() / matrix[1, 1]  # of the focal length and the centre
        if not (residual_px < 0.5 and 0 < uncertainty < _MAX_UNCERTAINTY):
            return None
        placed = [
            replace(view, placed_m=view.on_board_m @ cv2.Rodrigues(turn)[0].T + shift.ravel())
            for view, turn, shift in zip(views, turns, shifts, strict=True)
        ]
        return self._judge(placed, _ESTIMATED_SCALE_TOLERANCE)


def _moved(before: Floats, after: Floats) -> float:
    """In lengths of the first square."""
    return float(np.abs(after - before).max() / np.linalg.norm(after[1] - after[0]))


def _square_px(corners: Floats, board: Board) -> float:
    """The side of a square in the direction that slant shortens least."""
    grid = corners.reshape(board.rows, board.cols, 2)
    steps = [np.diff(grid, axis=axis).mean(axis=(0, 1)) for axis in (0, 1)]
    return float(np.linalg.norm(np.array(steps), 2))


def _sample(board: Board, frame: Frame, distance_m: Floats, detection: Detection) -> _View | None:
    def spots(points: Floats) -> Floats:
        """Places (square, spot, axis) around the middle of each square."""
        grid = points.reshape(board.rows, board.cols, 1, -1)
        u, v = _SPOT[:, :1], _SPOT[:, 1:]
        along_rows = (1 - u) * grid[:, :-1] + u * grid[:, 1:]
        places: Floats = (1 - v) * along_rows[:-1] + v * along_rows[1:]
        return places.reshape(-1, len(_SPOT), points.shape[1])

    last_pixel = np.array(distance_m.shape[::-1]) - 1
    x, y = np.clip(np.rint(spots(detection.corners)), 0, last_pixel).astype(int).T
    is_odd = np.indices((board.rows - 1, board.cols - 1)).sum(axis=0).ravel() % 2 == 1
    brightness = np.median(frame.amplitude[y, x], axis=0)
    is_white = is_odd == (np.median(brightness[is_odd]) > np.median(brightness[~is_odd]))
    measured_m = np.median(distance_m[y, x], axis=0).astype(float)
    usable = is_white & (measured_m > 0)
    if np.count_nonzero(usable) < _MIN_SAMPLES:
        return None
    on_board_m, pose = spots(board.points_m).mean(axis=1)[usable], detection.pose
    placed_m = None if pose is None else on_board_m @ pose.rotation.T + pose.translation_m
    return _View(detection.corners, on_board_m, measured_m[usable], placed_m)


def _fits_far_better(measured_m: list[Floats], other_m: list[Floats], own_m: list[Floats]) -> bool:
    """Whether the errors across each board follow the difference between the two kinds.

    Their slope against that difference is 0 for the own kind and 1 for the other. Each view has
    a scale of its own, so that neither a wrong scale nor a range error counts.
    """
    products, squares = np.zeros((2, len(measured_m)))
    for view, (measured, other, own) in enumerate(zip(measured_m, other_m, own_m, strict=True)):
        difference, error = np.log(other / own), np.log(measured / own)
        difference -= difference.mean()
        products[view], squares[view] = difference @ error, difference @ difference
    if not squares.sum() > 0:
        return False
    slope = products.sum() / squares.sum()
    # Few views, or one that outweighs the rest, understate their own scatter.
    scatter = (products - slope * squares) / np.maximum(1 - squares / squares.sum(), 1e-9)
    uncertainty = np.linalg.norm(scatter) / squares.sum()
    return bool(slope > 0.65 and slope > (3 + 12 / len(squares)) * uncertainty)
