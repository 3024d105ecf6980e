"""The method as published: Hansard, Horaud, Amat and Evangelidis (2014), section 2."""

import cv2
import numpy as np

from ..acceptance.covers import with_covers
from ..acceptance.lines import Finding
from ..acceptance.relief import measure_relief
from ..acceptance.sides import has_dark_surround, read_side
from ..board import Board
from ..camera import Camera
from ..geometry.placing import Ranging
from ..kernels.arrays import Array, Floats, Mask
from ..kernels.watching import observe, stage
from ..pencils.clustering import (
    LAMBDA,
    MU,
    NEITHER,
    cluster_by_pca,
    cluster_by_ransac,
    mean_orientation,
)
from ..pencils.hough import accumulate, lines_of
from ..pencils.local_coordinates import dark_centroid, intersect, pencil_points
from ..pencils.sweep import sweep_for_clusters
from ..result import Status
from ..search.lattice import Box, lattice_of
from ..verdict import Grid, Miss
from .decision import is_corrupted, is_displaced
from .preprocessing import gradients_of, segment, undistortion_for

# The paper gives no value for π_min. These shares of a strong gradient are tried in turn: small
# squares need thin edges, and slanted boards need their weak ones.
_THRESHOLDS = (0.3, 0.45, 0.6, 0.15, 0.75)
_STRONG_PERCENTILE = 99  # of the gradients; the few above it may be glare
_MIN_GRADIENTS = 20  # fewer cannot make up the three lines of the smallest pencil
_HOUGH_SIZE = 1.5  # times the image's mean side, which holds a line through any pixel
_MAX_HOUGH_ROWS = 241  # the sweep's time grows with the square of this
_MAX_SLOPE = 1.0  # a steeper line belongs to the other pencil
_MAX_REMOTENESS = 10  # Hough sides; nearly parallel lines meet anywhere
_SUBPIXEL_REACH = 0.45  # of the closest spacing, so that no window holds two corners
# Steps, and a move in pixels that is far below the corners' error.
_SUBPIXEL_STOP = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.005)


def find_grid(
    image: Floats,
    foreground: Mask,
    board: Board,
    camera: Camera | None,
    clustering: str,
    ranging: Ranging,
) -> Grid | Miss:
    """Steps A to F of the paper, and the subpixel step of its section 3.2."""
    with stage("preprocessing"):
        lens = undistortion_for(camera, image.shape) if camera is not None else None
        segmented = segment(image, foreground)
        gradients = gradients_of(lens.resample(segmented) if lens else segmented)
        straight = lens.resample(image) if lens else image
    observe("foreground", segmented)
    miss = Miss(Status.NO_PATTERN, "no two pencils with enough lines")
    for share in _THRESHOLDS:
        with stage("clustering"):
            labels = label_gradients(gradients.reshape(-1, 2), clustering, share)
        observe("gradients", straight, labels)
        vertices = _find_vertices(straight, gradients, labels.reshape(straight.shape), board)
        if vertices is not None:
            raw = lens.to_raw(vertices) if lens else vertices
            verdict: Grid | Miss | None = _rejection(gradients, vertices, raw)
            if verdict is None:
                with stage("subpixel"):
                    verdict = _refined(image, raw, ranging)
            observe("verdict", verdict)
            if isinstance(verdict, Grid):
                return verdict
            miss = verdict if miss.vertices is None else miss
    return miss


def _rejection(gradients: Floats, vertices: Floats, raw: Floats) -> Miss | None:
    with stage("decision"):
        if is_corrupted(vertices):
            return Miss(Status.IRREGULAR, "the lines are not evenly spaced", raw)
        if is_displaced(vertices, gradients):
            return Miss(Status.DISPLACED, "a line lies on the pattern's rim, or off it", raw)
    return None


def label_gradients(gradients: Floats, clustering: str, share: float = _THRESHOLDS[0]) -> Array:
    """Label gradients (n, 2) by "pca" or "ransac", with π_min a share of a strong one."""
    labels = np.full(len(gradients), NEITHER)
    magnitudes = np.hypot(gradients[:, 0], gradients[:, 1])
    if np.count_nonzero(magnitudes) < _MIN_GRADIENTS:
        return labels
    threshold = share * float(np.percentile(magnitudes[magnitudes > 0], _STRONG_PERCENTILE))
    if clustering == "pca":
        kept = magnitudes > 0
        labels[kept] = cluster_by_pca(gradients[kept], threshold)
    else:
        kept = magnitudes > threshold  # weaker ones lie in both slabs
        labels[kept] = cluster_by_ransac(gradients[kept], threshold)
    return labels


def _find_vertices(image: Floats, gradients: Floats, labels: Array, board: Board) -> Floats | None:
    clusters = [np.argwhere(labels == label)[:, ::-1].astype(float, "C") for label in (LAMBDA, MU)]
    if min(map(len, clusters)) < _MIN_GRADIENTS:
        return None
    with stage("hough"):
        axes = _local_axes(image, gradients, labels)
        side = int(_HOUGH_SIZE * sum(image.shape) / 2) | 1
        votes = np.zeros((2, min(side, _MAX_HOUGH_ROWS), side), np.float32)
        for label in (LAMBDA, MU):
            accumulate(votes[label], pencil_points(axes, clusters[label], label == MU), _MAX_SLOPE)
    with stage("sweep"):
        choices = [
            (sweep_for_clusters(votes[LAMBDA], first), sweep_for_clusters(votes[MU], second))
            for first, second in sorted({(board.cols, board.rows), (board.rows, board.cols)})
        ]
        best = max(choices, key=lambda choice: choice[0][0] + choice[1][0])
    peaks = [points[np.argsort(points[:, 0])] for _, points in best]
    lambdas, mus = (lines_of(votes[0], points, _MAX_SLOPE) for points in peaks)
    vertices = intersect(axes, lambdas, mus)
    usable = vertices.size and (np.abs(vertices) < _MAX_REMOTENESS * side).all()
    observe("pencils", votes, peaks, vertices if usable else None)
    return vertices if usable else None


def _local_axes(image: Floats, gradients: Floats, labels: Array) -> Floats:
    """Section 2.3. Only labelled pixels weigh in, lest dark clothing pull the centre."""
    labelled = (labels != NEITHER) & np.isfinite(image)
    centre = dark_centroid(np.argwhere(labelled)[:, ::-1], image[labelled])
    turned = gradients[labels == MU][:, ::-1] * (1, -1)
    x, y = mean_orientation(np.vstack([gradients[labels == LAMBDA], turned]).astype(float, "C"))
    return np.array([centre, (x, y), (-y, x)])


def _refined(image: Floats, vertices: Floats, ranging: Ranging) -> Grid | Miss:
    """OpenCV's subpixel step. Then a test that the paper lacks, against parts of larger boards."""
    rows, cols = vertices.shape[:2]
    spacing = min(np.linalg.norm(np.diff(vertices, axis=k), axis=2).min() for k in (0, 1))
    half = int(np.clip(_SUBPIXEL_REACH * spacing, 2, (min(image.shape) - 5) // 2))
    if not ((vertices >= 1) & (vertices <= np.array(image.shape[::-1]) - 2)).all():
        return Miss(Status.CROPPED, "the pattern runs out of the image", vertices)
    start = vertices.reshape(-1, 1, 2).astype(np.float32)
    corners = cv2.cornerSubPix(image, start, (half, half), (-1, -1), _SUBPIXEL_STOP)
    corners = corners.reshape(rows, cols, 2).astype(np.float64)
    lattice = lattice_of(image, corners)
    if lattice is None:
        return Miss(Status.INCOMPLETE, "not every vertex settled on a corner", vertices)
    box = Box(0, 0, cols, rows)
    sides = [read_side(lattice, box, side) for side in range(4)]
    relief = measure_relief(lattice, box, sides, ranging.distance_m, ranging.radial)
    sides = with_covers(sides, relief.steps, lattice.typical.roughness)
    observe("sides", lattice, box, sides, None)
    if any(side.finding is not Finding.ENDS for side in sides):
        return Miss(Status.INCOMPLETE, "the pattern does not end at the outer lines", vertices)
    return Grid(corners, np.ones((rows, cols), bool), has_dark_surround(sides))
