"""The order in which an image's chequered regions are tried, over all scales."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.timing import stage
from .pyramid import Pyramid, change_level
from .regions import find_regions

_FIRST_LEVEL_PIXELS = 256 * 256  # a board that fills less of a larger image is rare, and slower
_GLANCE = 0.2  # of the strongest saddle; leaves out most of a room's saddles, and few of a board's
_REGIONS_PER_SCALE = 4  # bounds the time that a cluttered frame can take
_CORE_EDGES = (100, 16)  # most boards whole; then only the middle, where lines are straightest
_MIN_OVERLAP = 0.4  # of a region's edges; under half, as a board's region also has its rim's


class Candidates:
    """Sets of edges (n, 2, 2) in the full image's pixels, the most promising first."""

    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid = pyramid
        self._settled: list[Floats] = []

    def settle(self, corners: Floats) -> None:
        """Offer nothing more that lies on these corners (n, 2)."""
        self._settled.append(corners)

    def __iter__(self) -> Iterator[Floats]:
        for level, soft, share_of_strongest in self._passes():
            with stage("regions"):
                regions = find_regions(self._pyramid[level], soft, share_of_strongest)
            for region in islice(regions, _REGIONS_PER_SCALE):
                edges, settled = change_level(region, level, 0), len(self._settled)
                if any(_lies_on(edges, corners, 2.0**level) for corners in self._settled):
                    continue
                for count in dict.fromkeys(min(most, len(edges)) for most in _CORE_EDGES):
                    if len(self._settled) == settled:
                        yield _core(edges, count)

    def _passes(self) -> list[tuple[int, bool, float]]:
        """Start where the image is about a ToF camera's size, go finer, then coarser, then softer.

        A board's saddles are usually the strongest, so a first glance leaves out the weak ones.
        """
        first, depth = 0, self._pyramid.depth
        while first + 1 < depth and self._pyramid[0].size > _FIRST_LEVEL_PIXELS * 4**first:
            first += 1
        levels = [*range(first, -1, -1), *range(first + 1, depth)]
        thorough = [(level, soft, 0.0) for soft in (False, True) for level in levels]
        return [(first, False, _GLANCE), *thorough]


def _core(edges: Floats, count: int) -> Floats:
    """The `count` edges nearest the middle, where lens distortion has bent the lines least."""
    if len(edges) <= count:
        return edges
    middles = edges[:, 0] + edges[:, 1]
    remoteness = np.square(middles - middles.sum(axis=0) / len(edges)).sum(axis=1)
    remoteness = np.square(middles - middles[remoteness.argmin()]).sum(axis=1)
    return edges[np.argsort(remoteness, kind="stable")[:count]]


@kernel
def _lies_on(edges: Floats, corners: Floats, tolerance: float) -> bool:
    """Whether a fair share of the edges start at one of the corners."""
    count = 0
    for i in range(len(edges)):
        near = False
        for j in range(len(corners)):
            dx, dy = edges[i, 0, 0] - corners[j, 0], edges[i, 0, 1] - corners[j, 1]
            near |= dx * dx + dy * dy < tolerance**2
        count += near
    return count > _MIN_OVERLAP * len(edges)
