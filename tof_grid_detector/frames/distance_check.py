"""Advice when measured distances disagree with what the board's known size says they are."""

import math
from collections import deque
from dataclasses import dataclass

import cv2
import numpy as np

from ..detection import Board, Detection
from ..detection.arrays import Floats
from .frame import Frame

_MAX_VIEWS = 24
_MIN_SAMPLES = 2
# Beyond what range errors of real cameras reach, which are a few centimetres.
_SCALE_TOLERANCE = 0.05
_OFFSET_TOLERANCE_M = 0.05
# Without a calibration, focal lengths are estimated from these many views, and trusted less.
_VIEWS_TO_ESTIMATE_AT = (8, 24, 72)
_ESTIMATED_SCALE_TOLERANCE = 0.15
_MAX_FOCAL_UNCERTAINTY = 0.02
_FIELDS_OF_VIEW_DEG = (8.0, 150.0)
_VIEWS_FOR_KIND = 3
_FAR_BETTER = 0.6  # of the misfit
_LEAST_MISFIT_M = 0.004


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
        self._seen = 0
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
            placed = [view.placed_m for view in self._views if view.placed_m is not None]
            if placed:
                advice = self._judge(placed, _SCALE_TOLERANCE)
            else:
                advice = self._estimated_advice or self._judge_field_of_view()
            self._judged = (self._seen, advice)
        return self._judged[1]

    def _judge(self, placed_m: list[Floats], tolerance: float) -> str | None:
        measured = [view.measured_m for view in self._views]
        by_kind = {
            "radial": [np.linalg.norm(points, axis=1) for points in placed_m],
            "z": [points[:, 2] for points in placed_m],
        }
        kind, advice = self._kind, []
        other = "z" if kind == "radial" else "radial"
        if len(measured) >= _VIEWS_FOR_KIND:
            misfit, other_misfit = (_misfit(measured, by_kind[k]) for k in (kind, other))
            if misfit > _LEAST_MISFIT_M and other_misfit < _FAR_BETTER * misfit:
                advice.append(
                    f"the distances fit the board far better as {other} than as {kind} "
                    f"({other_misfit * 1000:.1f} mm against {misfit * 1000:.1f} mm): set the "
                    f"distance kind to {other}"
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
        pattern = self._board.points_m.astype(np.float32)
        corners = [view.corners.astype(np.float32) for view in self._views]
        flags = cv2.CALIB_FIX_K3 | cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_ASPECT_RATIO
        try:
            residual_px, matrix, _, turns, shifts, sigmas, *_ = cv2.calibrateCameraExtended(
                [pattern] * len(corners), corners, self._size, np.eye(3), np.zeros(5), flags=flags
            )
        except cv2.error:
            return None
        if not (residual_px < 0.5 and 0 < sigmas[1, 0] < _MAX_FOCAL_UNCERTAINTY * matrix[1, 1]):
            return None
        placed_m = [
            view.on_board_m @ cv2.Rodrigues(turn)[0].T + shift.ravel()
            for view, turn, shift in zip(self._views, turns, shifts, strict=True)
        ]
        return self._judge(placed_m, _ESTIMATED_SCALE_TOLERANCE)


def _moved(before: Floats, after: Floats) -> float:
    """In lengths of the first square."""
    return float(np.abs(after - before).max() / np.linalg.norm(after[1] - after[0]))


def _square_px(corners: Floats, board: Board) -> float:
    """The side of a square in the direction that slant shortens least."""
    grid = corners.reshape(board.rows, board.cols, 2)
    steps = [np.diff(grid, axis=axis).mean(axis=(0, 1)) for axis in (0, 1)]
    return float(np.linalg.norm(np.array(steps), 2))


def _sample(board: Board, frame: Frame, distance_m: Floats, detection: Detection) -> _View | None:
    def middles(points: Floats) -> Floats:
        grid = points.reshape(board.rows, board.cols, -1)
        sums: Floats = grid[:-1, :-1] + grid[:-1, 1:] + grid[1:, :-1] + grid[1:, 1:]
        return sums.reshape(-1, points.shape[1]) / 4

    last_pixel = np.array(distance_m.shape[::-1]) - 1
    x, y = np.clip(np.rint(middles(detection.corners)), 0, last_pixel).astype(int).T
    is_odd = np.indices((board.rows - 1, board.cols - 1)).sum(axis=0).ravel() % 2 == 1
    brightness = frame.amplitude[y, x].astype(float)
    is_white = is_odd == (np.median(brightness[is_odd]) > np.median(brightness[~is_odd]))
    usable = is_white & (distance_m[y, x] > 0)
    if np.count_nonzero(usable) < _MIN_SAMPLES:
        return None
    on_board_m, pose = middles(board.points_m)[usable], detection.pose
    placed_m = None if pose is None else on_board_m @ pose.rotation.T + pose.translation_m
    return _View(detection.corners, on_board_m, distance_m[y, x][usable].astype(float), placed_m)


def _misfit(measured_m: list[Floats], expected_m: list[Floats]) -> float:
    """The typical error that is left when each view may have a scale of its own."""
    errors = [
        np.abs(got / np.median(got / due) - due).mean()
        for got, due in zip(measured_m, expected_m, strict=True)
    ]
    return float(np.median(errors))
