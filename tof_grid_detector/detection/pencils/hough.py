"""The Cartesian Hough transform (section 2.4): a point (x, y) votes for lines x = a + b y.

Columns u are intercepts, one local unit apart. Rows v are slopes, up to `max_slope` either way:
the paper takes v - v0 itself for the slope, but the rows need a scale to span useful ones.
"""

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import inner


@inner
def vote(votes: Floats, x: float, y: float, max_slope: float) -> None:
    """Add a local point's votes: one in each row, shared between the two nearest columns."""
    rows, columns = votes.shape
    top, run = (columns - 1) / 2 + x + y * max_slope, -2 * y * max_slope / (rows - 1)
    for v in range(rows):
        u = top + run * v
        if 0 <= u < columns - 1:
            across = np.float32(u - int(u))
            votes[v, np.uint64(int(u))] += np.float32(1) - across
            votes[v, np.uint64(int(u) + 1)] += across


@inner
def lines_of(votes: Floats, peaks: Floats, max_slope: float) -> Floats:
    """The intercept and slope of each Hough point (u, v)."""
    lines = np.empty((len(peaks), 2))
    for i in range(len(peaks)):
        lines[i, 0] = peaks[i, 0] - (votes.shape[1] - 1) / 2
        lines[i, 1] = max_slope * (2 * peaks[i, 1] / (votes.shape[0] - 1) - 1)
    return lines
