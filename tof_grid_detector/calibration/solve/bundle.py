"""Bundle adjustment of lenses, camera mounts and board poses.

The boards' poses are solved anew inside each step (variable projection). SciPy then sees a few
dozen unknowns however many views there are, and its Jacobian gives their covariance directly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import cv2
import numpy as np
from scipy.optimize import least_squares

from ...detection import Board
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Array, Floats
from ..views import View
from .lens import LEAST_SLOPE, Lens

_FOLD_PENALTY = 300.0  # weighted residual per unit of slope below the least
_POSE_STEPS = 12  # only a bound: each solve starts from the best poses so far
_POSES_SETTLED = 1e-8  # of the cost; finer than _FINE, or the outer solve would see noise
# When to stop: the share of the cost that a step must gain, and the most evaluations.
_ROUGH, _FINE = {"ftol": 1e-3, "max_nfev": 15}, {"ftol": 1e-7, "max_nfev": 50}
_NUDGE = 1e-7  # for derivatives by differences: near the root of the rounding error
_RIDGE = 1e-13  # on a unit diagonal: just enough above the rounding error to keep it invertible


@dataclass(frozen=True, eq=False)
class Member:
    """A camera, and for each of its views the board pose that it shows and its weight."""

    lens: Lens
    mount: Rigid  # from the first camera's frame to this one's
    views: Sequence[View]
    pose_indices: Array
    weights: Floats


@dataclass(frozen=True, eq=False)
class Bundle:
    """Cameras and the boards that they saw, posed in the first camera's frame."""

    board: Board
    members: Sequence[Member]
    poses: Rigid

    def board_poses(self, member: Member) -> Rigid:
        """The pose of the board in each of a member's views, in that camera's frame."""
        return member.mount @ self.poses[member.pose_indices]

    def residuals_px(self, member: Member) -> Floats:
        """Measured minus projected corners (views, corners, 2); NaN for inferred ones."""
        pixels = member.lens.project(self.board_poses(member).apply(self.board.points_m))[0]
        seen = [np.where(view.measured[:, None], view.corners, np.nan) for view in member.views]
        return np.asarray(np.stack(seen) - pixels)

    def view_errors_px(self, member: Member) -> Floats:
        return np.asarray(np.sqrt(2 * np.nanmean(self.residuals_px(member) ** 2, axis=(1, 2))))


@dataclass(frozen=True, eq=False)
class _Linearised:
    """Weighted residuals (views, 2 * corners), and derivatives by the unknowns and by the poses."""

    residuals: Floats
    by_unknowns: Floats
    by_pose: Floats


class Adjustment:
    """The least-squares problem around one bundle.

    The unknowns are each lens's free terms, then a small motion of each mount but the first.
    """

    def __init__(self, start: Bundle) -> None:
        self.start = start
        members = start.members
        self._pose_indices = np.concatenate([member.pose_indices for member in members])
        self._pose_count = len(start.poses.rotation)
        views = [view for member in members for view in member.views]
        self._corners = np.stack([view.corners for view in views])
        weights = np.concatenate([member.weights for member in members])
        self._weights = np.stack([view.measured for view in views]) * weights[:, None]
        # The first camera defines the frame, so its mount has no unknowns.
        counts = [len(member.lens.terms) for member in members] + [0] + [6] * (len(members) - 1)
        slices = [slice(end - n, end) for n, end in zip(counts, np.cumsum(counts), strict=True)]
        self.lens_slices, self.mount_slices = slices[: len(members)], slices[len(members) :]
        self._unknowns = np.zeros(sum(counts))
        for member, where in zip(members, self.lens_slices, strict=True):
            self._unknowns[where] = member.lens.values[member.lens.free]

    def solved(self, *, rough: bool = False) -> Bundle:
        """The best bundle. Unless `rough`, no lens may fold back inside its image."""
        best, best_cost = self.start, np.inf
        radii = [] if rough else [m.lens.radii_to_the_corner() for m in self.start.members]

        @lru_cache(maxsize=1)  # SciPy asks for the residuals and then the Jacobian at one place
        def evaluate(*unknowns: float) -> tuple[Bundle, _Linearised]:
            return self._with_best_poses(np.array(unknowns), best.poses)

        def residuals(unknowns: Floats) -> Floats:
            nonlocal best, best_cost
            bundle, linear = evaluate(*unknowns)
            values: Floats = np.append(linear.residuals, self._folds(unknowns, radii))
            if values @ values < best_cost:
                best, best_cost = bundle, float(values @ values)
            return values

        def jacobian(unknowns: Floats) -> Floats:
            folds = self._folds(unknowns, radii)
            by_folds = np.zeros((len(folds), len(unknowns)))
            if folds.any():
                for index, nudge in enumerate(_NUDGE * np.eye(len(unknowns))):
                    by_folds[:, index] = (self._folds(unknowns + nudge, radii) - folds) / _NUDGE
            reduced = self._reduced(evaluate(*unknowns)[1])
            return np.vstack([reduced.reshape(-1, len(unknowns)), by_folds])

        with np.errstate(all="ignore"):
            limits = _ROUGH if rough else _FINE
            least_squares(residuals, self._unknowns, jacobian, x_scale="jac", **limits)
        return best

    def with_best_poses(self) -> Bundle:
        """The bundle with only its boards moved."""
        return self._with_best_poses(self._unknowns, self.start.poses)[0]

    def sigmas(self) -> Floats:
        """Standard errors of the unknowns, at a bundle that has been solved.

        The corners of one view err together, which the textbook formula overlooks; so the spread
        of the solutions that each leave one pose out counts too, whichever is larger.
        """
        residuals, _, information = self._normal_equations
        freedom = 2 * np.count_nonzero(self._weights) - 6 * len(information) - len(self._unknowns)
        variance = np.sum(residuals**2) / max(freedom, 1)
        textbook = variance * np.diag(_inverse(information.sum(axis=0)))
        jackknife = (len(information) - 1) * np.var(self._shifts_without_each_pose, axis=0)
        return np.asarray(np.sqrt(np.maximum(textbook, jackknife)))

    def lens_sigmas(self) -> list[dict[str, float]]:
        """The same for each lens, by the name of the term."""
        sigmas = self.sigmas()
        return [
            dict(zip(member.lens.terms, sigmas[where].tolist(), strict=True))
            for member, where in zip(self.start.members, self.lens_slices, strict=True)
        ]

    def held_out_cost(self) -> float:
        """The sum of squared residuals if each pose in turn had no say in the unknowns."""
        residuals, jacobian, _ = self._normal_equations
        shifts = self._shifts_without_each_pose[self._pose_indices]
        return float(np.sum((residuals + (jacobian @ shifts[..., None])[..., 0]) ** 2))

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats, Floats]:
        linear = self._linearise(self.start, self._unknowns)
        jacobian = self._reduced(linear)
        return linear.residuals, jacobian, self._per_pose(jacobian, jacobian)

    @cached_property
    def _shifts_without_each_pose(self) -> Floats:
        residuals, jacobian, information = self._normal_equations
        pull = self._per_pose(jacobian, residuals[..., None])
        return np.asarray(_inverse(information.sum(axis=0) - information) @ pull)[..., 0]

    def _members(self, unknowns: Floats) -> list[Member]:
        members = []
        for index, member in enumerate(self.start.members):
            lens = member.lens.with_free_values(unknowns[self.lens_slices[index]])
            motion = _motion(unknowns[self.mount_slices[index]]) if index else Rigid()
            members.append(replace(member, lens=lens, mount=motion @ member.mount))
        return members

    def _folds(self, unknowns: Floats, radii: Sequence[Floats]) -> Floats:
        """Penalties where a lens is about to fold back, at each member's `radii` if given."""
        members = self._members(unknowns)
        slopes = [member.lens.slopes(along) for member, along in zip(members, radii, strict=False)]
        return np.asarray(_FOLD_PENALTY * (LEAST_SLOPE - np.ravel(slopes)).clip(0))

    def _with_best_poses(self, unknowns: Floats, poses: Rigid) -> tuple[Bundle, _Linearised]:
        """Gauss-Newton on every pose at once; one whose step overshoots tries a shorter one."""
        bundle = Bundle(self.start.board, self._members(unknowns), poses)
        costs: Floats = np.full(self._pose_count, np.inf)
        steps: Floats = np.zeros((self._pose_count, 6))
        for _ in range(_POSE_STEPS):
            trial = replace(bundle, poses=bundle.poses @ _motion(steps))
            linear = self._linearise(trial, unknowns)
            trial_costs = np.bincount(self._pose_indices, np.sum(linear.residuals**2, axis=1))
            better = trial_costs <= costs * (1 + 1e-9)
            costs = np.where(better, trial_costs, costs)
            either = Rigid.stack([bundle.poses, trial.poses])
            bundle = replace(bundle, poses=either[better.astype(int), np.arange(len(better))])
            pull = self._per_pose(linear.by_pose, linear.residuals[..., None])
            newton = -_inverse(self._per_pose(linear.by_pose, linear.by_pose)) @ pull
            if better.all() and -np.sum(newton * pull) <= _POSES_SETTLED * costs.sum() + 1e-16:
                return bundle, linear
            steps = np.nan_to_num(np.where(better[:, None], newton[..., 0], steps / 4))
        return bundle, self._linearise(bundle, unknowns)

    def _linearise(self, bundle: Bundle, unknowns: Floats) -> _Linearised:
        board_points = bundle.board.points_m
        pixels, by_unknowns, by_pose = [], [], []
        for index, member in enumerate(bundle.members):
            poses = bundle.board_poses(member)
            points = poses.apply(board_points)
            projected, by_point, by_terms = member.lens.project(points)
            columns = np.zeros((*projected.shape, len(unknowns)))
            columns[..., self.lens_slices[index]] = by_terms
            if index:
                motion = unknowns[self.mount_slices[index]]
                by_motion = _by_small_motion(by_point, points - motion[3:])
                by_motion[..., :3] = by_motion[..., :3] @ _turn_by_vector(motion[:3])
                columns[..., self.mount_slices[index]] = by_motion
            pixels.append(projected)
            by_unknowns.append(columns)
            by_pose.append(_by_small_motion(by_point @ poses.rotation[:, None], board_points))
        weights = self._weights[..., None]
        rows = (len(weights), 2 * len(board_points))
        return _Linearised(
            ((np.concatenate(pixels) - self._corners) * weights).reshape(rows),
            (np.concatenate(by_unknowns) * weights[..., None]).reshape(*rows, len(unknowns)),
            (np.concatenate(by_pose) * weights[..., None]).reshape(*rows, 6),
        )

    def _reduced(self, linear: _Linearised) -> Floats:
        """Derivatives by the unknowns, less what the poses would absorb (the Schur complement)."""
        stiffness = self._per_pose(linear.by_pose, linear.by_pose)
        absorbed = _inverse(stiffness) @ self._per_pose(linear.by_pose, linear.by_unknowns)
        return np.asarray(linear.by_unknowns - linear.by_pose @ absorbed[self._pose_indices])

    def _per_pose(self, left: Floats, right: Floats) -> Floats:
        """The products left.T @ right of the views, summed over those that share a pose."""
        sums = np.zeros((self._pose_count, left.shape[-1], right.shape[-1]))
        np.add.at(sums, self._pose_indices, np.swapaxes(left, 1, 2) @ right)
        return sums


def _motion(vectors: Floats) -> Rigid:
    """From rows of a rotation vector and a translation."""
    return Rigid.from_vector(vectors[..., :3], vectors[..., 3:])


def _by_small_motion(by_point: Floats, points: Floats) -> Floats:
    """From derivatives (..., 2, 3) by points to those (..., 2, 6) by a turn and a shift of them."""
    return np.concatenate([np.cross(points[..., None, :], by_point), by_point], axis=-1)


def _turn_by_vector(rotation_vector: Floats) -> Floats:
    """The small turn (3, 3) that a change in each part of a rotation vector adds to it."""
    rotation, derivatives = cv2.Rodrigues(rotation_vector)
    skew = np.reshape(derivatives, (3, 3, 3)) @ rotation.T
    return np.array([skew[:, 2, 1], skew[:, 0, 2], skew[:, 1, 0]])


def _inverse(matrices: Floats) -> Floats:
    """Of symmetric matrices; a direction that the data leaves free comes out huge, not singular."""
    matrices = np.nan_to_num(matrices, posinf=0, neginf=0)
    scale = 1 / np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1).clip(1e-30))
    scales = scale[..., :, None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(matrices * scales + _RIDGE * np.eye(scale.shape[-1])) * scales)
