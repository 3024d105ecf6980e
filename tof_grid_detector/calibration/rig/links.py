"""First estimates of where a rig's cameras sit, from the boards that they saw together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from ...detection import Board
from ...detection.kernels.arrays import Floats
from ..solve.transforms import board_centres, transforms, turn_degrees
from ..views import View, corner_orders

LEAST_SHARED_VIEWS = 2
_AGREEING_DEGREES = 8.0
_AGREEING_SHARE_OF_DISTANCE = 0.06
_MOST_VIEWS_TO_TRY = 40


@dataclass(frozen=True, eq=False)
class Sighting:
    """A view, the board's pose in that camera's own frame, and the noise in its corners."""

    view: View
    pose: Floats
    noise_px: float


Sightings = Mapping[int, Sighting]  # of one moment, by camera number


@dataclass(frozen=True, eq=False)
class _Link:
    transform: Floats  # from one camera's frame to another's
    support: int


def possible_turns(board: Board, sighting: Sighting, other: Sighting) -> Floats:
    """The poses (turns, 4, 4) of `sighting` under each of `corner_orders` that could be right."""
    if not (sighting.view.order_ambiguous or other.view.order_ambiguous):
        return sighting.pose[None]
    points = board.points_m
    turns = []
    for order in corner_orders(board):
        origin, along = points[order[0]], points[order[1]] - points[order[0]]
        turns.append([0, 0, np.arctan2(along[1], along[0]), *origin])
    return np.asarray(sighting.pose @ transforms(np.array(turns)))


def disagreement(expected: Floats, seen: Floats, board: Board) -> Floats:
    """How far poses of the board differ; up to 1 they count as the same."""
    angle = turn_degrees(np.swapaxes(expected[..., :3, :3], -1, -2) @ seen[..., :3, :3])
    centre = board_centres(seen, board)
    shift = np.linalg.norm(board_centres(expected, board) - centre, axis=-1)
    allowed = _AGREEING_SHARE_OF_DISTANCE * np.linalg.norm(centre, axis=-1)
    return np.asarray(np.maximum(angle / _AGREEING_DEGREES, shift / allowed))


def chain(
    shared: Sequence[Sightings], board: Board, names: Sequence[str], least: int = LEAST_SHARED_VIEWS
) -> list[Floats]:
    """Each camera's mount, reached from the first camera along the best supported links."""
    links, failures = {}, {}
    for a, b in combinations(range(len(names)), 2):
        pairs = [(moment[a], moment[b]) for moment in shared if a in moment and b in moment]
        link = _link(pairs, board, least) if pairs else None
        if isinstance(link, _Link):
            links[a, b] = link
            links[b, a] = _Link(np.linalg.inv(link.transform), link.support)
        elif link:
            failures[a, b] = f"{names[a]} and {names[b]} {link}"
    groups: list[dict[int, Floats]] = []
    for root in range(len(names)):
        if not any(root in group for group in groups):
            groups.append(_reached_from(root, links))
    if len(groups) > 1:
        largest = max(groups, key=len)
        raise ValueError(_why_apart(set(largest), failures, names))
    return [groups[0][camera] for camera in range(len(names))]


def _reached_from(root: int, links: Mapping[tuple[int, int], _Link]) -> dict[int, Floats]:
    mounts: dict[int, Floats] = {root: np.eye(4)}
    while frontier := [(a, b) for a, b in links if a in mounts and b not in mounts]:
        a, b = max(frontier, key=lambda pair: links[pair].support)
        mounts[b] = links[a, b].transform @ mounts[a]
    return mounts


def _why_apart(
    placed: set[int], failures: Mapping[tuple[int, int], str], names: Sequence[str]
) -> str:
    inside = ", ".join(name for camera, name in enumerate(names) if camera in placed)
    outside = ", ".join(name for camera, name in enumerate(names) if camera not in placed)
    causes = [text for (a, b), text in failures.items() if (a in placed) != (b in placed)]
    cause = "; ".join(causes) or (
        f"no views are shared with {inside}. Hold the board where both sides see all of it, and "
        "check that the stamps come from one clock (--max-gap allows a larger difference)"
    )
    return f"cannot place {outside} in the rig: {cause}"


def _link(pairs: Sequence[tuple[Sighting, Sighting]], board: Board, least: int) -> _Link | str:
    """The transform that most views agree on, or why there is none.

    Each view proposes one transform for each turn of the board. The wrong turns are about axes
    that move with the board, so only the right ones coincide from view to view.
    """
    if len(pairs) < least:
        return f"share only {len(pairs)} view; record at least {least} together, better 10"
    turn_count = len(corner_orders(board))
    firsts = np.stack([first.pose for first, _ in pairs])[:, None]
    seconds = np.stack(
        [np.resize(possible_turns(board, b, a), (turn_count, 4, 4)) for a, b in pairs]
    )
    proposals = seconds @ np.linalg.inv(firsts)
    tried = proposals[:: -(-len(pairs) // _MOST_VIEWS_TO_TRY)].reshape(-1, 4, 4)
    misfits = disagreement(tried[:, None, None] @ firsts, seconds, board)
    costs = misfits.min(axis=2).clip(max=1).sum(axis=1)
    best = int(costs.argmin())
    agreeing = misfits[best] < 1
    support = int(agreeing.any(axis=1).sum())
    if support < max(least, len(pairs) / 4):
        return (
            f"disagree about where the board was in {len(pairs) - support} of {len(pairs)} shared "
            "views; hold the board still, keep the cameras fixed, and check their clocks"
        )
    rivals = turn_degrees(tried[:, :3, :3] @ tried[best, :3, :3].T) > 45
    if (costs[rivals] < costs[best] + 0.5).any():
        return (
            "saw the board along one axis only, so which way round it was cannot be told; move it "
            "sideways and tilt it where both see it, or use a board with one odd and one even count"
        )
    transform = np.eye(4)
    transform[:3, :3] = Rotation.from_matrix(proposals[agreeing][:, :3, :3]).mean().as_matrix()
    before = board_centres(np.broadcast_to(firsts, seconds.shape)[agreeing], board)
    after = board_centres(seconds[agreeing], board)
    transform[:3, 3] = np.median(after - before @ transform[:3, :3].T, axis=0)
    return _Link(transform, support)
