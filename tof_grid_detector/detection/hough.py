"""The Cartesian Hough transform (section 2.4): a point (x, y) votes for lines x = α + β y."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .jit import kernel


@dataclass(frozen=True)
class HoughSpace:
    """Columns u are intercepts, one local unit apart. Rows v are slopes, up to `max_slope`.

    The paper takes v - v0 itself for the slope; the rows need this scale to span useful ones.
    """

    columns: int
    rows: int
    max_slope: float

    def transform(self, points: Floats) -> Floats:
        """The votes (rows, columns) of local points (n, 2); swap x and y for the μ pencil."""
        votes = np.zeros((self.rows, self.columns), np.float32)
        _accumulate(votes, np.ascontiguousarray(points, np.float64), self.max_slope)
        return votes

    def lines(self, peaks: Floats) -> Floats:
        """The (α, β) of Hough points (u, v)."""
        middle = ((self.columns - 1) / 2, (self.rows - 1) / 2)
        return (peaks - middle) * (1.0, self.max_slope / middle[1])


@kernel
def _accumulate(votes: Floats, points: Floats, max_slope: float) -> None:
    rows, columns = votes.shape
    for i in range(len(points)):
        top = (columns - 1) / 2 + points[i, 0] + points[i, 1] * max_slope
        run = -2 * points[i, 1] * max_slope
        length = np.sqrt(run * run + (rows - 1) ** 2)
        if not length < 1e6:
            continue
        for w in range(int(length) + 1):
            u, v = top + run * w / length, (rows - 1) * w / length
            if 0 <= u < columns - 1:
                left, upper = int(u), min(int(v), rows - 2)
                across, down = u - left, v - upper
                votes[upper, left] += (1 - across) * (1 - down)
                votes[upper, left + 1] += across * (1 - down)
                votes[upper + 1, left] += (1 - across) * down
                votes[upper + 1, left + 1] += across * down


@kernel
def intersect(lambdas: Floats, mus: Floats) -> Floats:
    """Local vertices (len(mus), len(lambdas), 2) of lines x = α + β y with lines y = α + β x."""
    vertices = np.empty((len(mus), len(lambdas), 2))
    for row in range(len(mus)):
        for column in range(len(lambdas)):
            x = lambdas[column, 0] + lambdas[column, 1] * mus[row, 0]
            x /= 1 - lambdas[column, 1] * mus[row, 1]
            vertices[row, column, 0], vertices[row, column, 1] = x, mus[row, 0] + mus[row, 1] * x
    return vertices
