"""A rig's mounts and lenses, adjusted together with every pose of the board."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...detection import Board
from ...detection.board import corner_orders
from ...detection.geometry.rigid import Rigid
from ..solve.bundle import Adjustment, Bundle, Member
from ..solve.intrinsics import Intrinsics, are_inliers
from .links import PosedMoment, chain, disagreement, possible_turns

WELL_SHARED_VIEWS = 6  # with so many steady ones, those of a moving board can be spared
_STEADY_M = 0.0005  # how far the board may move between two cameras' exposures
_OUTLIER_ROUNDS = 6  # only a bound: parting the worst views can show up the next worst


def adjust_rig(
    moments: Sequence[PosedMoment], alone: Sequence[Intrinsics], board: Board, names: Sequence[str]
) -> Bundle:
    """Views that do not agree about their moment are parted, and then serve the lenses only.

    Raises ValueError, naming them, when some cameras cannot be placed.
    """
    try:
        groups = _with_parted(moments, {n for n, m in enumerate(moments) if not _is_steady(m)})
        mounts = chain(groups, board, names, WELL_SHARED_VIEWS)
    except ValueError:
        groups = list(moments)
        mounts = chain(groups, board, names)
    groups = [part for group in groups for part in _in_one_order(group, mounts, board)]
    for _ in range(_OUTLIER_ROUNDS):
        mounts = chain(groups, board, names)
        bundle = Adjustment(_bundle(groups, alone, mounts, board)).solved()
        outliers = _outliers(bundle, groups)
        if not outliers:
            break
        groups = _with_parted(groups, outliers)
    return Adjustment(bundle).solved()


def _is_steady(moment: PosedMoment) -> bool:
    stamps = [posed.view.stamp_ns for posed in moment.values()]
    gap_s = (max(stamps) - min(stamps)) / 1e9
    return not any(s.view.speed_m_s * gap_s > _STEADY_M for s in moment.values())


def _with_parted(moments: Sequence[PosedMoment], which: set[int]) -> list[PosedMoment]:
    """The moments, with each view of those numbered in `which` as a moment of its own."""
    groups: list[PosedMoment] = []
    for number, moment in enumerate(moments):
        groups += [{camera: moment[camera]} for camera in moment] if number in which else [moment]
    return groups


def _in_one_order(moment: PosedMoment, mounts: Sequence[Rigid], board: Board) -> list[PosedMoment]:
    """Renumber the corners to match the first camera's; views that no turn reconciles part ways."""
    first = min(moment)
    pose = mounts[first].inverse() @ moment[first].pose
    together, others = {}, {}
    for camera, posed in moment.items():
        poses = possible_turns(board, posed, moment[first])
        misfits = disagreement(mounts[camera] @ pose, poses, board)
        turn = int(misfits.argmin())
        if misfits[turn] < 1:
            view = posed.view.reordered(corner_orders(board)[turn])
            together[camera] = replace(posed, view=view, pose=poses[turn])
        else:
            others[camera] = posed
    return [together, *(_in_one_order(others, mounts, board) if others else [])]


def _bundle(
    groups: list[PosedMoment], alone: Sequence[Intrinsics], mounts: list[Rigid], board: Board
) -> Bundle:
    members = []
    least_noise_px = min(posed.noise_px for group in groups for posed in group.values())
    for camera, fit in enumerate(alone):
        indices = np.array([index for index, group in enumerate(groups) if camera in group])
        views = [groups[index][camera].view for index in indices]
        weights = least_noise_px / np.array([groups[index][camera].noise_px for index in indices])
        members.append(Member(fit.lens, mounts[camera], views, indices, weights))
    poses = [mounts[min(group)].inverse() @ group[min(group)].pose for group in groups]
    return Bundle(board, members, Rigid.stack(poses))


def _outliers(bundle: Bundle, groups: Sequence[PosedMoment]) -> set[int]:
    """The shared poses that fit much worse than is usual for one of their cameras."""
    is_shared = np.array([len(group) > 1 for group in groups])
    outliers: set[int] = set()
    for member in bundle.members:
        shared = is_shared[member.pose_indices]
        fitting = are_inliers(bundle.view_errors_px(member)[shared])
        outliers.update(member.pose_indices[shared][~fitting].tolist())
    return outliers
