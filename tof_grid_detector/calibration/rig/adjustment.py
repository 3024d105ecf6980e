"""A rig's mounts and lenses, adjusted together with every pose of the board."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...detection import Board
from ...detection.kernels.arrays import Floats
from ..solve.bundle import Adjustment, Bundle, Member
from ..solve.intrinsics import NEVER_AN_OUTLIER_PX, OUTLIER_IN_MEDIANS, Intrinsics
from ..views import corner_orders
from .links import Sightings, chain, disagreement, possible_turns

WELL_SHARED_VIEWS = 6
_STEADY_M = 0.0005  # how far the board may move between two cameras' exposures


def adjust_rig(
    moments: Sequence[Sightings], alone: Sequence[Intrinsics], board: Board, names: Sequence[str]
) -> Bundle:
    """Views that do not agree about their moment are parted, and then serve the lenses only.

    Raises ValueError, naming them, when some cameras cannot be placed.
    """
    try:
        groups = [part for m in moments for part in ([m] if _is_steady(m) else _parted(m))]
        mounts = chain(groups, board, names, WELL_SHARED_VIEWS)
    except ValueError:
        groups = list(moments)
        mounts = chain(groups, board, names)
    groups = [part for group in groups for part in _in_one_order(group, mounts, board)]
    for _ in range(6):
        mounts = chain(groups, board, names)
        bundle = Adjustment(_bundle(groups, alone, mounts, board)).solved()
        outliers = _outliers(bundle, groups)
        if not outliers:
            break
        groups = [
            part
            for index, group in enumerate(groups)
            for part in (_parted(group) if index in outliers else [group])
        ]
    return Adjustment(bundle).solved()


def _is_steady(moment: Sightings) -> bool:
    stamps = [sighting.view.stamp_ns for sighting in moment.values()]
    gap_s = (max(stamps) - min(stamps)) / 1e9
    return not any(s.view.speed_m_s * gap_s > _STEADY_M for s in moment.values())


def _parted(moment: Sightings) -> list[Sightings]:
    return [{camera: sighting} for camera, sighting in moment.items()]


def _in_one_order(moment: Sightings, mounts: Sequence[Floats], board: Board) -> list[Sightings]:
    """Renumber the corners to match the first camera's; views that no turn reconciles part ways."""
    first = min(moment)
    pose = np.linalg.inv(mounts[first]) @ moment[first].pose
    together, others = {}, {}
    for camera, sighting in moment.items():
        poses = possible_turns(board, sighting, moment[first])
        misfits = disagreement(mounts[camera] @ pose, poses, board)
        turn = int(misfits.argmin())
        if misfits[turn] < 1:
            view = sighting.view.reordered(corner_orders(board)[turn])
            together[camera] = replace(sighting, view=view, pose=poses[turn])
        else:
            others[camera] = sighting
    return [together, *(_in_one_order(others, mounts, board) if others else [])]


def _bundle(
    groups: Sequence[Sightings],
    alone: Sequence[Intrinsics],
    mounts: Sequence[Floats],
    board: Board,
) -> Bundle:
    members = []
    least_noise_px = min(sighting.noise_px for group in groups for sighting in group.values())
    for camera, fit in enumerate(alone):
        indices = np.array([index for index, group in enumerate(groups) if camera in group])
        views = [groups[index][camera].view for index in indices]
        weights = least_noise_px / np.array([groups[index][camera].noise_px for index in indices])
        members.append(Member(fit.lens, mounts[camera], views, indices, weights))
    poses = [np.linalg.inv(mounts[min(group)]) @ group[min(group)].pose for group in groups]
    return Bundle(board, members, np.stack(poses))


def _outliers(bundle: Bundle, groups: Sequence[Sightings]) -> set[int]:
    """The shared poses that fit much worse than is usual for one of their cameras."""
    is_shared = np.array([len(group) > 1 for group in groups])
    outliers: set[int] = set()
    for member in bundle.members:
        shared = is_shared[member.pose_indices]
        errors = bundle.view_errors_px(member)[shared]
        limit = max(OUTLIER_IN_MEDIANS * float(np.median(errors)), NEVER_AN_OUTLIER_PX)
        outliers.update(member.pose_indices[shared][errors > limit].tolist())
    return outliers
