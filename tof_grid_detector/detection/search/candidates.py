"""The order in which an image's chequered regions are tried, over all scales."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Floats, Table, Tables
from ..kernels.jit import kernel
from ..kernels.watching import stage
from .pyramid import PLAIN, Pyramid, change_level
from .regions import MAX_EDGE_PX, find_regions
from .smoothing import halved, smooth

_FIRST_LEVEL_PIXELS = 256 * 256  # a board that fills less of a larger image is rare, and slower
_GLANCE = 0.2  # of the strongest saddle; leaves out most of a room's saddles, and few of a board's
_REGIONS_PER_SCALE = 4  # bounds the time that a cluttered frame can take
_CORE_EDGES = (100, 16)  # most boards whole; then only the middle, where lines are straightest
_MAX_EDGES_PER_CORNER = 2  # as in an endless pattern; a board has fewer
_MIN_OVERLAP = 0.4  # of a region's edges; under half, as a board's region also has its rim's


class _Pass(NamedTuple):
    level: int
    share_of_strongest: float = 0.0
    soft: bool = False
    cleaning: int = PLAIN
    halve: bool = False  # after the cleaning


@lru_cache
def _passes(pixels: int, depth: int) -> tuple[_Pass, ...]:
    """Start where the image is about a ToF camera's size; go coarser, then finer, then softer."""
    first = 0
    while first + 1 < depth and pixels > _FIRST_LEVEL_PIXELS * 4**first:
        first += 1
    levels = [*range(first, depth), *range(first - 1, -1, -1)]
    return (
        # A board's saddles are usually the strongest, so a first glance leaves out the weak ones.
        _Pass(first, _GLANCE),
        *(_Pass(level, soft=soft) for soft in (False, True) for level in levels),
        # Last, for squares with dark markers in them, large or small, or with bright dots.
        _Pass(first, _GLANCE, cleaning=-5, halve=True),
        _Pass(first, _GLANCE, cleaning=-3),
        _Pass(first, _GLANCE, cleaning=3, soft=True),
    )


class Candidates:
    """Sets of edges (n, 2, 2) in the full image's pixels, the most promising first.

    Each comes with the cleaning of the image in which it was seen. Regions with more
    than `most_corners`, such as a tiled wall, are slow to follow, and wait for the others.
    """

    def __init__(self, pyramid: Pyramid, most_corners: int) -> None:
        self._pyramid, self._least_edges = pyramid, 0
        self._most_edges = _MAX_EDGES_PER_CORNER * most_corners
        self._settled: list[Floats] = []
        self._passes = list(_passes(pyramid.image(0).size, pyramid.depth))

    def settle(self, corners: Floats) -> None:
        """Offer nothing more that lies on these corners (n, 2)."""
        self._settled.append(corners)

    def glance_for_rivals(self, corners: int) -> None:
        """From now on, offer only what could be as bold and large a board as the one just found."""
        if not self._least_edges:
            pixels, depth = self._pyramid.image(0).size, self._pyramid.depth
            # A coarser level is for longer edges, and a board of those may not fit in the image.
            room = pixels / (corners**0.5 + 1) ** 2
            coarser = range(_passes(pixels, depth)[0].level + 1, depth)
            fitting = [level for level in coarser if (MAX_EDGE_PX << level - 1) ** 2 < room]
            self._least_edges, self._passes = corners, [_Pass(level, _GLANCE) for level in fitting]

    def __iter__(self) -> Iterator[tuple[Floats, int]]:
        smoothed: dict[tuple[int, bool, int], Floats] = {}
        tried: set[tuple[bytes, int]] = set()
        while self._passes:
            level, share_of_strongest, soft, cleaning, halve = self._passes.pop(0)
            with stage("regions"):
                key = level, soft, cleaning
                if key not in smoothed:
                    image = self._pyramid.image(level, cleaning)
                    smoothed[key] = smooth(halved(image) if halve else image, soft)
                found = find_regions(smoothed[key], share_of_strongest)
                regions, level = list(islice(found, _REGIONS_PER_SCALE)), level + halve
            for region in sorted(regions, key=lambda region: len(region) > self._most_edges):
                if self._least_edges and not self._least_edges <= len(region) <= self._most_edges:
                    continue
                edges, settled = change_level(region, level, 0), len(self._settled)
                if any(_lies_on(edges, corners, 2.0**level) for corners in self._settled):
                    continue
                for most in _CORE_EDGES:
                    core = _core(edges, most)
                    if (identity := (core.tobytes(), cleaning)) not in tried:
                        tried.add(identity)
                        yield core, cleaning
                    if len(self._settled) > settled:
                        break


def _core(edges: Floats, count: int) -> Floats:
    """The `count` edges nearest the middle, where lens distortion has bent the lines least."""
    if len(edges) <= count:
        return edges
    middles = edges[:, 0] + edges[:, 1]
    remoteness = np.square(middles - middles.sum(axis=0) / len(edges)).sum(axis=1)
    remoteness = np.square(middles - middles[remoteness.argmin()]).sum(axis=1)
    return edges[np.argsort(remoteness, kind="stable")[:count]]


@kernel
def _lies_on(edges: Tables, corners: Table, tolerance: float) -> bool:
    """Whether a fair share of the edges start at one of the corners."""
    count = 0
    for i in range(len(edges)):
        near = False
        for j in range(len(corners)):
            dx, dy = edges[i, 0, 0] - corners[j, 0], edges[i, 0, 1] - corners[j, 1]
            near |= dx * dx + dy * dy < tolerance**2
        count += near
    return count > _MIN_OVERLAP * len(edges)
