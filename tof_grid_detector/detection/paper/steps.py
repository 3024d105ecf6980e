"""The method as published: Hansard, Horaud, Amat and Evangelidis (2014), section 2."""

from dataclasses import replace

import cv2
import numpy as np

from ..acceptance.judge import judge
from ..board import Board
from ..camera import Camera
from ..geometry.placing import Ranging
from ..kernels.arrays import Array, Floats, Mask
from ..kernels.jit import plain
from ..kernels.watching import observe, stage
from ..pencils.clustering import LAMBDA, MU, NEITHER, cluster_by_pca, cluster_by_ransac
from ..pencils.local_coordinates import dark_centroid, intersect, to_local
from ..result import Status
from ..search.lattice import lattice_of
from ..verdict import Grid, Miss
from .canvas import Canvas, gradients_of
from .decision import is_corrupted, is_displaced
from .foreground import eroded
from .sparse_sweep import best_pencil, sampled

# The paper gives no value for π_min. These shares of a strong gradient are tried in turn: small
# squares need thin edges, and slanted boards need their weak ones.
_THRESHOLDS = (0.3, 0.45, 0.15, 0.6)
_STRONG_PERCENTILE = 97  # of the gradients; those above it may be glare
_MIN_GRADIENTS = 20  # fewer cannot make up the three lines of the smallest pencil
_TRIALS = 64  # of RANSAC; they hit both families even where only a fifth belong to each
_MAX_REMOTENESS = 10  # canvas sides; nearly parallel lines meet anywhere
_SUBPIXEL_REACH = 0.45  # of the closest spacing, so that no window holds two corners
_MIN_SUBPIXEL_HALF_PX = 4  # the image is enlarged until the window is this wide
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
        foreground = eroded(foreground)
        canvas = Canvas(image, foreground, board, camera)
        gradients = gradients_of(canvas.segmented)
    observe("foreground", foreground)
    miss = Miss(Status.NO_PATTERN, "no two pencils with enough lines")
    for share in _THRESHOLDS:
        with stage("clustering"):
            labels = label_gradients(gradients.reshape(-1, 2), clustering, share)
        observe("gradients", canvas.image, labels)
        with stage("hough"):
            vertices = _find_vertices(canvas.image, gradients, labels, board)
        if vertices is not None:
            raw = canvas.to_raw(vertices)
            verdict = _rejection(gradients, vertices, raw) or _refined(image, raw, board, ranging)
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
    magnitudes = np.sqrt(gradients[:, 0] ** 2 + gradients[:, 1] ** 2)
    known = magnitudes[magnitudes > 0]
    if len(known) < _MIN_GRADIENTS:
        return labels
    rank = len(known) * _STRONG_PERCENTILE // 100
    threshold = share * float(np.partition(known, rank)[rank])
    if clustering == "pca":
        kept = np.flatnonzero(magnitudes)
        labels[kept] = cluster_by_pca(gradients.take(kept, 0), threshold)
    else:
        kept = np.flatnonzero(magnitudes > threshold)  # weaker ones lie in both slabs
        labels[kept] = cluster_by_ransac(gradients.take(kept, 0), threshold, _TRIALS)
    return labels


def _find_vertices(image: Floats, gradients: Floats, labels: Array, board: Board) -> Floats | None:
    """Sections 2.3 to 2.5."""
    most = max(board.cols, board.rows)
    clusters = [np.flatnonzero(labels == label) for label in (LAMBDA, MU)]
    if min(map(len, clusters)) < _MIN_GRADIENTS:
        return None
    samples = [sampled(cluster, most) for cluster in clusters]
    pixels = [np.column_stack(np.divmod(each, image.shape[1])[::-1]) for each in samples]
    # Each cluster's mean direction, as a complex number with its angle doubled.
    doubled = [np.square(gradients.view(np.complex64).take(each)).sum() for each in samples]
    # Only labelled pixels weigh in, lest dark clothing pull the centre.
    centre = dark_centroid(np.vstack(pixels), image.take(np.concatenate(samples)))
    angle = float(np.angle(doubled[LAMBDA] - doubled[MU])) / 2
    axes = np.array([centre, (np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    points = [np.column_stack(plain(to_local)(axes, *pixels[n].T, n == MU)) for n in (LAMBDA, MU)]
    lambda_turn, mu_turn = (float(np.angle(each)) / 2 - angle for each in (doubled[0], -doubled[1]))
    slopes = np.clip(np.tan([-lambda_turn, mu_turn]), -1, 1)
    choices = [
        [best_pencil(points[n], slopes[n], counts[n]) for n in (LAMBDA, MU)]
        for counts in sorted({(board.cols, board.rows), (board.rows, board.cols)})
    ]
    (_, lambdas), (_, mus) = max(
        choices, key=lambda pair: sum(len(clusters[n]) / len(samples[n]) * pair[n][0] for n in (0, 1))
    )
    vertices = intersect(axes, lambdas, mus)
    usable = vertices.size and (np.abs(vertices) < _MAX_REMOTENESS * max(image.shape)).all()
    observe("votes", points, (lambdas, mus), vertices if usable else None)
    return vertices if usable else None


def _refined(image: Floats, vertices: Floats, board: Board, ranging: Ranging) -> Grid | Miss:
    """OpenCV's subpixel step. Then `auto`'s verdict, as the paper has no test against parts."""
    if not ((vertices >= 1) & (vertices <= np.array(image.shape[::-1]) - 2)).all():
        return Miss(Status.CROPPED, "the pattern runs out of the image", vertices)
    with stage("subpixel"):
        corners = _subpixel(image, vertices)
        lattice = lattice_of(image, corners)
    if lattice is None:
        return Miss(Status.INCOMPLETE, "not every vertex settled on a corner", vertices)
    verdict = judge(lattice, board, ranging.distance_m, ranging.radial)
    if isinstance(verdict, Miss):
        return Miss(verdict.status, verdict.reason, vertices)
    return replace(verdict, corners=np.where(verdict.measured[..., None], corners, verdict.corners))


def _subpixel(image: Floats, vertices: Floats) -> Floats:
    spacing = min(np.linalg.norm(np.diff(vertices, axis=k), axis=2).min() for k in (0, 1))
    reach = max(_SUBPIXEL_REACH * spacing, 2.0)
    scale = int(np.ceil(_MIN_SUBPIXEL_HALF_PX / reach))
    large = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    half = int(min(reach * scale, (min(large.shape) - 5) // 2))
    start = ((vertices.reshape(-1, 1, 2) + 0.5) * scale - 0.5).astype(np.float32)
    corners = cv2.cornerSubPix(large, start, (half, half), (-1, -1), _SUBPIXEL_STOP)
    return np.asarray((corners.reshape(vertices.shape).astype(float) + 0.5) / scale - 0.5)
