"""Cameras, the board's shape, and the poses in which they saw it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...detection import Board
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Array, Floats
from ..views import View
from .lens import Lens
from .shape import BENDS, Shape

_LEAST_NOISE_PX = 1e-3  # below any real corner's, so that exact views still get finite weights


@dataclass(frozen=True, eq=False)
class Member:
    """A camera, and for each of its views the board pose that it shows and its weight.

    A weight is one over the noise in a corner's x or y, so that priors can be set against it.
    """

    lens: Lens
    mount: Rigid  # from the first camera's frame to this one's
    views: Sequence[View]
    pose_indices: Array
    weights: Floats


@dataclass(frozen=True, eq=False)
class Bundle:
    """The boards are posed in the first camera's frame. `bends_m` are each pose's own."""

    shape: Shape
    members: Sequence[Member]
    poses: Rigid
    bends_m: Floats

    @classmethod
    def of(cls, shape: Shape, members: Sequence[Member], poses: Rigid) -> "Bundle":
        return cls(shape, members, poses, np.zeros((len(poses.rotation), BENDS)))

    @property
    def board(self) -> Board:
        return self.shape.board

    def board_poses(self, member: Member) -> Rigid:
        """The pose of the board in each of a member's views, in that camera's frame."""
        return member.mount @ self.poses[member.pose_indices]

    def board_points_m(self, member: Member) -> Floats:
        """The corners (views, corners, 3) in the board's frame, as it was bent in each view."""
        bends = np.tensordot(self.bends_m[member.pose_indices], self.shape.modes[:BENDS], 1)
        return np.asarray(self.shape.points_m + bends)

    def residuals_px(self, member: Member) -> Floats:
        """Measured minus projected corners (views, corners, 2); NaN for the others."""
        points = self.board_poses(member).apply(self.board_points_m(member))
        seen = [np.where(view.measured[:, None], view.corners, np.nan) for view in member.views]
        return np.asarray(np.stack(seen) - member.lens.project(points)[0])

    def view_errors_px(self, member: Member) -> Floats:
        """The root mean square distances, allowing for what the pose hides in a few corners."""
        rows = 2 * np.array([view.measured.sum() for view in member.views])
        squares = np.nansum(self.residuals_px(member) ** 2, axis=(1, 2))
        return np.asarray(np.sqrt(2 * squares / (rows - 6)))

    def with_lenses(self, lenses: Sequence[Lens]) -> "Bundle":
        members = [replace(m, lens=lens) for m, lens in zip(self.members, lenses, strict=True)]
        return replace(self, members=members)

    def reweighted(self) -> "Bundle":
        members = [replace(m, weights=1 / noise_px(self.view_errors_px(m))) for m in self.members]
        return replace(self, members=members)


def noise_px(errors_px: Floats) -> Floats:
    """The noise in x or y of each view. A dim or distant board is noisier than a close one; but a
    view that happens to fit very well must not rule the rest."""
    floor = max(float(np.median(errors_px)) / 2, _LEAST_NOISE_PX)
    return np.asarray(np.hypot(errors_px, floor) / np.sqrt(2))
