"""The Cartesian Hough transform (section 2.4): a point (x, y) votes for lines x = a + b y.

Columns u are intercepts, one local unit apart. Rows v are slopes, up to `max_slope` either way:
the paper takes v - v0 itself for the slope, but the rows need a scale to span useful ones.
"""

import numpy as np

from ..kernels.arrays import Floats, Image, Table
from ..kernels.jit import kernel

_MAX_LINE = 1e6  # steps; bounds the time that a wild point can take


@kernel
def accumulate(votes: Floats, points: Floats, max_slope: float) -> None:
    """Add the votes of local points (n, 2), spread evenly and bilinearly along each one's line."""
    rows, columns = votes.shape
    for i in range(len(points)):
        top = (columns - 1) / 2 + points[i, 0] + points[i, 1] * max_slope
        run = -2 * points[i, 1] * max_slope
        length = np.sqrt(run * run + (rows - 1) ** 2)
        for w in range(int(length) + 1 if length < _MAX_LINE else 0):
            u, v = top + run * w / length, (rows - 1) * w / length
            if 0 <= u < columns - 1:
                left, upper = int(u), min(int(v), rows - 2)
                across, down = u - left, v - upper
                votes[upper, left] += (1 - across) * (1 - down)
                votes[upper, left + 1] += across * (1 - down)
                votes[upper + 1, left] += (1 - across) * down
                votes[upper + 1, left + 1] += across * down


@kernel
def lines_of(votes: Image, peaks: Table, max_slope: float) -> Floats:
    """The intercept and slope of each Hough point (u, v)."""
    lines = np.empty((len(peaks), 2))
    for i in range(len(peaks)):
        lines[i, 0] = peaks[i, 0] - (votes.shape[1] - 1) / 2
        lines[i, 1] = max_slope * (2 * peaks[i, 1] / (votes.shape[0] - 1) - 1)
    return lines
