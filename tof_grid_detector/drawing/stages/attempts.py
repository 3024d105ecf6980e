"""Sorting what the stages observed into attempts, and choosing the one to show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...detection import Detection
from ...detection.kernels.watching import Observation
from ...detection.verdict import Grid

# The values that each stage observed, by name, for as far as the attempt got.
Attempt = dict[str, tuple[Any, ...]]

# Each stage's place in its method: `auto` and `paper` differ in the first two.
_PLACES = {
    "saddles": 0,
    "foreground": 0,
    "clusters": 1,
    "gradients": 1,
    "pencils": 2,
    "sampled pencils": 2,
    "sides": 3,
    "verdict": 4,
}


def deciding_attempt(seen: Sequence[Observation], detection: Detection) -> Attempt:
    """The attempt that gave the result, or else the one that got farthest."""
    attempts: list[Attempt] = [{}]
    for name, values in seen:
        if name in _PLACES:  # a stage that runs again builds on those before it only
            earlier = {k: v for k, v in attempts[-1].items() if _PLACES[k] < _PLACES[name]}
            attempts.append({**earlier, name: values})
    return max(attempts, key=lambda attempt: _merit(attempt, detection))


def _merit(attempt: Attempt, detection: Detection) -> tuple[float, ...]:
    """This ranks verdicts as the detector does. Of equals, both take the first."""
    reached = max((_PLACES[name] for name in attempt), default=-1)
    if "verdict" not in attempt:
        return reached, len(attempt["clusters"][0]) if "clusters" in attempt else 0
    (verdict,) = attempt["verdict"]
    if isinstance(verdict, Grid):
        middle = verdict.corners.mean(axis=(0, 1))
        off = np.linalg.norm(middle - detection.corners.mean(axis=0)) if detection.found else 0
        return reached + 1, -float(off)
    weight = attempt["sides"][0].weight if "saddles" in attempt else 1.0
    return reached, verdict.support * weight, weight
