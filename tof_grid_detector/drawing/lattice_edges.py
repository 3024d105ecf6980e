"""Which corners of a partial board to join with lines."""

import numpy as np

from ..detection.kernels.arrays import Array


def lattice_edges(nodes: Array) -> Array:
    """The pairs of indices (m, 2) of those `nodes` (n, 2) that are one square apart."""
    steps = np.abs(nodes[:, None] - nodes).sum(axis=2)
    return np.argwhere(np.triu(steps == 1))
