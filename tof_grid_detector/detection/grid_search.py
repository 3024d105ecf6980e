"""From a region's edges to two pencils and their vertices, for the `auto` method.

The stages are the paper's (sections 2.2 to 2.5). The local axes follow the two clusters and are
scaled to the squares, so that slant and distance drop out and the transforms are small.
"""

import numpy as np

from .arrays import Floats
from .clustering import LAMBDA, MU, cluster_by_ransac, mean_orientation
from .hough import HoughSpace, intersect
from .local_coordinates import LocalCoordinates
from .numerics import median
from .regions import Region
from .sweep import sweep_for_regular_peaks
from .timing import stage

_UNITS_PER_SQUARE = 6.0
_SPACE = HoughSpace(columns=97, rows=31, max_slope=0.6)
_SLAB_HALF_WIDTH = 0.25  # the sine of the angle that perspective may turn an edge by
_TRIALS = 24
_MIN_SINE = 0.25  # between the two families
_MIN_EDGES = 2
_LONE_WEIGHT = np.float32(0.1)  # lets one polarity count where glare has left nothing better


def find_vertices(region: Region) -> Floats | None:
    """The image points (rows, cols, 2) where the lines of the region's two pencils cross."""
    with stage("clustering"):
        steps = region.ends[:, 1] - region.ends[:, 0]
        lengths = np.hypot(steps[:, 0], steps[:, 1])
        # An edge's direction is its gradient turned by a right angle, so it clusters the same.
        labels = cluster_by_ransac(steps / lengths[:, None], _SLAB_HALF_WIDTH, _TRIALS)
        families = labels == LAMBDA, labels == MU
        if min(map(np.count_nonzero, families)) < _MIN_EDGES:
            return None
        down, across = (mean_orientation(steps[family]) for family in families)
        if abs(across[0] * down[1] - across[1] * down[0]) < _MIN_SINE:
            return None
        height, width = (median(lengths[family]) / _UNITS_PER_SQUARE for family in families)
        origin = region.ends.sum(axis=(0, 1)) / (2 * len(steps))
        local = LocalCoordinates(origin, across * width, down * height)
        ends = local.from_image(region.ends.reshape(-1, 2)).reshape(-1, 2, 2)
    lambdas, mus = _pencil(ends[families[0]]), _pencil(ends[families[1], :, ::-1])
    return local.to_image(intersect(lambdas, mus)) if len(lambdas) and len(mus) else None


def _pencil(ends: Floats) -> Floats:
    with stage("hough"):
        # Only a line inside the pattern has edges of both polarities: its rim and stripes do not.
        rising = ends[:, 1, 1] > ends[:, 0, 1]
        one, other = (_SPACE.transform(ends[side].reshape(-1, 2)) for side in (rising, ~rising))
        votes = np.sqrt(one * other) + _LONE_WEIGHT * (one + other)
    with stage("sweep"):
        return _SPACE.lines(sweep_for_regular_peaks(votes, _UNITS_PER_SQUARE))
