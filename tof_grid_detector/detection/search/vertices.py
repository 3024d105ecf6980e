"""From a region's edges to two pencils and their vertices, for the `auto` method.

The stages are the paper's (sections 2.2 to 2.5). The local axes follow the two clusters and are
scaled to the squares, so that slant and distance drop out and the transforms are small.
"""

import numpy as np

from ..kernels.arrays import Floats, Integers, Table, Tables
from ..kernels.jit import kernel
from ..kernels.numerics import median
from ..kernels.watching import observe, stage
from ..pencils.clustering import LAMBDA, MU, NEITHER, cluster_by_ransac, mean_orientation
from ..pencils.hough import accumulate, lines_of
from ..pencils.local_coordinates import intersect, pencil_points
from ..pencils.sweep import sweep_for_regular_peaks

_UNITS_PER_SQUARE = 6.0  # Hough columns from line to line: the fewest that keep peaks apart
_MAX_INTERCEPT = 8 * _UNITS_PER_SQUARE  # farther lines are left for the lattice to reach
_ROWS, _MAX_SLOPE = 25, 0.48  # steps of 0.04 in slope: a column's width, four squares out
_SPARE_COLUMNS = 4  # at each end, so that the outermost peak is whole
_SLAB_HALF_WIDTH = 0.25  # the sine of the angle that perspective may turn an edge by
_TRIALS = 24  # every other draw picks one edge of each family, so all fail once in millions
_MIN_SINE = 0.25  # between the two families; any less, and their slabs overlap
_MIN_EDGES = 2  # of each family, for a pencil
_LONE_WEIGHT = 0.1  # lets one polarity count where glare has left nothing better


def find_vertices(edges: Floats) -> Floats | None:
    """The image points (rows, cols, 2) where the two pencils of edges (n, 2, 2) cross."""
    with stage("clustering"):
        # An edge's direction is its gradient turned by a right angle, so it clusters the same.
        labels = cluster_by_ransac(_directions(edges), _SLAB_HALF_WIDTH, _TRIALS)
        axes, usable = _local_axes(edges, labels)
    observe("clusters", edges, labels)
    if not usable:
        return None
    with stage("hough"):
        transforms = [_transform(edges, labels, label, axes) for label in (LAMBDA, MU)]
    with stage("sweep"):
        peaks = [sweep_for_regular_peaks(votes, _UNITS_PER_SQUARE) for votes in transforms]
        lambdas, mus = (lines_of(transforms[n], peaks[n], _MAX_SLOPE) for n in (LAMBDA, MU))
    vertices = intersect(axes, lambdas, mus) if len(lambdas) and len(mus) else None
    observe("pencils", transforms, peaks, vertices)
    return vertices


@kernel
def _directions(edges: Tables) -> Floats:
    units = np.empty((len(edges), 2))
    for i in range(len(edges)):
        dx, dy = edges[i, 1, 0] - edges[i, 0, 0], edges[i, 1, 1] - edges[i, 0, 1]
        length = np.sqrt(dx * dx + dy * dy)
        units[i, 0], units[i, 1] = dx / length, dy / length
    return units


@kernel
def _local_axes(edges: Tables, labels: Integers) -> tuple[Floats, bool]:
    """x runs along the μ edges and y along the λ edges, and a typical edge is a square long."""
    axes, steps, lengths = np.zeros((3, 2)), np.empty((len(edges), 2)), np.empty(len(edges))
    size = 1.0
    for axis, label in ((1, MU), (2, LAMBDA)):
        count = 0
        for i in range(len(edges)):
            if labels[i] == label:
                for k in range(2):
                    steps[count, k] = edges[i, 1, k] - edges[i, 0, k]
                    axes[0, k] += edges[i, 1, k] + edges[i, 0, k]
                lengths[count] = np.sqrt(steps[count, 0] ** 2 + steps[count, 1] ** 2)
                count += 1
        if count < _MIN_EDGES:
            return axes, False
        unit, (x, y) = median(lengths[:count]) / _UNITS_PER_SQUARE, mean_orientation(steps[:count])
        axes[axis, 0], axes[axis, 1], size = unit * x, unit * y, size * unit
    labelled = 0
    for label in labels:
        labelled += label != NEITHER
    axes[0, 0], axes[0, 1] = axes[0, 0] / (2 * labelled), axes[0, 1] / (2 * labelled)
    return axes, abs(axes[1, 0] * axes[2, 1] - axes[1, 1] * axes[2, 0]) > _MIN_SINE * size


@kernel
def _transform(edges: Tables, labels: Integers, label: int, axes: Table) -> Floats:
    """Each polarity votes by itself, and their geometric mean counts.

    Only a line inside the pattern has edges of both polarities: its rim and stripes do not.
    """
    ends = pencil_points(axes, edges.reshape(-1, 2), label == MU)
    reach = 0.0
    for i in range(len(ends)):
        if labels[i // 2] == label:
            reach = max(reach, min(abs(ends[i, 0]), _MAX_INTERCEPT))
    votes = np.zeros((2, _ROWS, 2 * (int(reach) + _SPARE_COLUMNS) + 1), np.float32)
    for i in range(len(edges)):
        if labels[i] == label:
            rising = ends[2 * i + 1, 1] > ends[2 * i, 1]
            accumulate(votes[int(rising)], ends[2 * i : 2 * i + 2], _MAX_SLOPE)
    one: Floats = votes[0].reshape(-1)
    other = votes[1].reshape(-1)
    for n in range(len(one)):
        one[n] = np.sqrt(one[n] * other[n]) + np.float32(_LONE_WEIGHT) * (one[n] + other[n])
    return one.reshape(_ROWS, -1)
