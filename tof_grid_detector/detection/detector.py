"""The detector: one frame in, one Detection out."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from .acceptance.blank import shows_blank_sheet
from .acceptance.judge import judge
from .board import Board
from .camera import Camera
from .checks import checked_image, checked_like, valid
from .geometry.cloud_centre import centred
from .geometry.placing import Ranging, describe
from .geometry.quality import pencils_through
from .kernels.arrays import Array, Floats, Mask
from .kernels.compiling import prepare_kernels
from .kernels.numerics import median
from .kernels.watching import observe, stage
from .paper import steps as paper
from .paper.foreground import differs_from, within_estimated_window, within_window
from .result import Detection, Status
from .search.candidates import Candidates
from .search.lattice import trace_lattice
from .search.pyramid import MIN_SIDE_PX, Pyramid, standardise
from .search.vertices import find_vertices
from .settings import Settings
from .verdict import NO_PATTERN, Grid, Miss, distinct

_NO_SIGNAL = f"the image is constant, invalid, or under {MIN_SIDE_PX} pixels a side"
_BLANK = (
    "a flat surface with no pattern is held up; if the print faces the camera, try a laser "
    "print, since inkjet ink is blank in infrared"
)


def find_grids(image: Floats, board: Board, ranging: Ranging) -> Iterator[Grid | Miss]:
    """The `auto` method, stage by stage: a verdict on each chequered patch of the image."""
    pyramid, with_strays = Pyramid(image), (board.cols + 2) * (board.rows + 2)
    candidates, most = Candidates(pyramid, with_strays), np.inf
    for edges, cleaning in candidates:  # saddles, joined by edges into regions
        vertices = find_vertices(edges)  # two clusters, two Hough transforms, two pencils
        if vertices is None:
            continue
        with stage("lattice"):
            lattice = trace_lattice(pyramid, vertices, cleaning, most)  # confirmed, and followed
        if lattice is None:
            continue
        candidates.settle(lattice.points)
        if len(lattice.nodes) > most:
            continue
        verdict = judge(lattice, board, ranging.distance_m, ranging.radial)  # whole and still?
        observe("verdict", verdict)
        yield verdict if isinstance(verdict, Grid) else verdict.founded_on(vertices, lattice.weight)
        if isinstance(verdict, Grid):
            most = with_strays  # a larger pattern can be no rival
            candidates.glance_for_rivals(verdict.measured.size)


class Detector:
    """Finds `board` in frames. It keeps no state between them, and threads may share it.

    `background` is the amplitude of the empty scene, which the `paper` method subtracts when a
    frame has no distance.
    """

    def __init__(
        self,
        board: Board,
        camera: Camera | None = None,
        settings: Settings | None = None,
        background: ArrayLike | None = None,
    ) -> None:
        for name, value, kind in (("camera", camera, Camera), ("settings", settings, Settings)):
            if not isinstance(value, kind | None):
                raise TypeError(f"{name} must be a {kind.__name__} or None, not {value!r}")
        if not isinstance(board, Board):
            raise TypeError(f"board must be a Board(cols, rows, square_m), not {board!r}")
        self._board, self._camera, self._settings = board, camera, settings or Settings()
        self._background = None if background is None else checked_image(background, "background")

    def detect(
        self,
        amplitude: ArrayLike,
        distance_m: ArrayLike | None = None,
        points_m: ArrayLike | None = None,
    ) -> Detection:
        """Look for the board in one frame.

        `distance_m` is NaN or 0 where invalid. `points_m` is an organised cloud (height, width, 3):
        its rays stand in for a missing camera, and its points for a missing distance. Results
        are measured from where those rays meet, even if the cloud's origin lies elsewhere.
        """
        start = perf_counter()
        with stage("input"):
            amplitude = self._checked_amplitude(amplitude)
            prepare_kernels(self._settings.method, points_m is not None)
            ranging = self._ranging(amplitude.shape, distance_m, points_m)
            image = standardise(amplitude)
        if image is None:
            detection = Detection(status=Status.NO_SIGNAL, reason=_NO_SIGNAL)
        else:
            detection = self._search(amplitude, image, ranging)
        object.__setattr__(detection, "elapsed_s", perf_counter() - start)  # not yet shared
        return detection

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first frame is as quick as the rest."""
        prepare_kernels(self._settings.method, True)

    def _checked_amplitude(self, values: ArrayLike) -> Array:
        amplitude = checked_image(values, "amplitude")
        height, width = amplitude.shape
        if self._camera is not None and self._camera.size not in (None, (width, height)):
            raise ValueError(
                "the camera was calibrated for {}x{} images, ".format(*self._camera.size or ())
                + f"but this one is {width}x{height}; use a calibration for this size, or none"
            )
        return amplitude

    def _ranging(
        self, shape: tuple[int, ...], distance_m: ArrayLike | None, points_m: ArrayLike | None
    ) -> Ranging:
        cloud = None if points_m is None else checked_like(points_m, "points_m", (*shape, 3))
        if cloud is not None and (self._camera is None or distance_m is None):
            cloud = centred(cloud)
        if distance_m is not None:
            distance = checked_like(distance_m, "distance_m", shape)
            radial = self._settings.distance_kind == "radial"
        elif cloud is not None:
            distance, radial = cloud[..., 2].copy(), False
        else:
            return Ranging(None, False, None)
        return Ranging(distance, radial, cloud)

    def _search(self, amplitude: Array, image: Floats, ranging: Ranging) -> Detection:
        verdicts = list(self._verdicts(amplitude, image, ranging))
        if grids := distinct([each for each in verdicts if isinstance(each, Grid)]):
            return describe(grids, image, self._board, self._camera, ranging)
        misses = [NO_PATTERN, *(each for each in verdicts if isinstance(each, Miss))]
        best = max(misses, key=lambda miss: miss.support)
        if best.status is Status.NO_PATTERN and ranging.distance_m is not None:
            with stage("blank"):
                if shows_blank_sheet(image, ranging.distance_m):
                    best = Miss(Status.BLANK_SURFACE, _BLANK)
        pencils = None if best.vertices is None else pencils_through(best.vertices)
        return Detection(
            status=best.status,
            reason=best.reason,
            pencils=pencils,
            partial=best.partial,
            size_seen=best.size_seen,
        )

    def _verdicts(self, amplitude: Array, image: Floats, ranging: Ranging) -> Iterator[Grid | Miss]:
        distance = ranging.distance_m
        if self._settings.method == "paper":
            with stage("preprocessing"):
                foreground = self._foreground(
                    amplitude, image, None if distance is None else valid(distance)
                )
            clustering = self._settings.clustering
            yield paper.find_grid(image, foreground, self._board, self._camera, clustering, ranging)
            return
        for verdict in find_grids(image, self._board, ranging):
            yield self._within_window(verdict, distance)

    def _foreground(self, amplitude: Array, image: Floats, distance: Floats | None) -> Mask:
        if distance is not None and np.isfinite(distance).any():
            if window := self._window():
                return within_window(distance, *window)
            return within_estimated_window(image, distance)
        if self._background is not None:
            background = checked_like(self._background, "background", amplitude.shape)
            return differs_from(checked_like(amplitude, "amplitude", amplitude.shape), background)
        return np.ones(image.shape, bool)

    def _window(self) -> tuple[float, float] | None:
        near, far = self._settings.min_distance_m, self._settings.max_distance_m
        return (near, far or np.inf) if near or far else None

    def _within_window(self, verdict: Grid | Miss, distance: Floats | None) -> Grid | Miss:
        window, seen = self._window(), verdict if isinstance(verdict, Grid) else verdict.partial
        if window is None or distance is None or seen is None:
            return verdict
        x, y = np.rint(seen.corners.reshape(-1, 2)).astype(int).T
        away = median(valid(distance[y, x]).astype(float))
        if away < window[0] or away > window[1]:
            reason = f"the board is outside the depth window of {window[0]:g} to {window[1]:g} m"
            if isinstance(verdict, Grid):
                return Miss(Status.OUT_OF_RANGE, reason, verdict.corners, support=np.inf)
            return Miss(Status.OUT_OF_RANGE, reason, verdict.vertices, verdict.support)
        return verdict
