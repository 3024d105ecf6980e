"""The whole calibration, from chosen views to a result."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..detection import Camera
from .calibrated import Calibration, CameraCalibration, Placement, ViewFit, rms_px
from .rig.adjustment import WELL_SHARED_VIEWS, adjust_rig
from .rig.links import PosedView
from .solve.bundle import Adjustment, Bundle
from .solve.intrinsics import Intrinsics, fit_intrinsics, noise_px, posed, with_usual_terms
from .solve.range_error import NoRangeError, RangeFit, fit_range_error
from .solve.sufficiency import doubts, focal_share
from .varied_subset import VariedSubset
from .views import View

_DOUBTFUL_OUTLIER_SHARE = 0.25  # more than chance spoils, so they have a common cause
_OUTLIER = "left out: fits far worse than the others"
_PARTED = "used for the lens only: the board moved between the cameras' exposures"


def calibrate(subset: VariedSubset, model: str = "auto") -> Calibration:
    """Each camera by itself, then the rig as a whole, then the range error under the final lenses.

    Raises ValueError, with advice, when the views are not enough.
    """
    board, names, moments = subset.board, subset.names, subset.chosen()
    views = [[m[camera] for m in moments if camera in m] for camera in range(len(names))]
    alone = [_fit_alone(subset, camera, own, model) for camera, own in enumerate(views)]
    usable = {one.view: one for fit in alone for one in _posed_views(fit)}
    posed_moments = [{c: usable[v] for c, v in m.items() if v in usable} for m in moments]
    if len(names) > 1:
        bundle = adjust_rig([moment for moment in posed_moments if moment], alone, board, names)
    else:
        bundle = alone[0].bundle
    adjustment = Adjustment(with_usual_terms(bundle))
    matched = {one.view for moment in posed_moments if len(moment) > 1 for one in moment.values()}

    cameras = []
    for camera, sigmas in enumerate(adjustment.lens_sigmas()):
        lens = bundle.members[camera].lens
        fits = _view_fits(bundle, camera, views[camera], alone[camera], matched)
        used = [fit for fit in fits if fit.used]
        range_fit, range_warnings = _range_fit(used, lens.camera, focal_share(lens, sigmas))
        placement = _placement(adjustment, camera, names) if len(names) > 1 else None
        warnings = doubts(lens, sigmas, [fit.view for fit in used], rms_px(used))
        cameras.append(
            CameraCalibration(
                name=names[camera],
                lens=lens,
                sigmas=sigmas,
                views=fits,
                boards_found=subset.found[camera],
                boards_excluded=subset.excluded[camera],
                range_fit=range_fit,
                placement=placement,
                warnings=warnings + _outlier_doubts(fits) + range_warnings + _rig_doubts(placement),
            )
        )
    return Calibration(board, cameras)


def _fit_alone(subset: VariedSubset, camera: int, views: Sequence[View], model: str) -> Intrinsics:
    try:
        return fit_intrinsics(views, subset.board, model)
    except ValueError as error:
        if len(subset.names) == 1:
            raise
        raise ValueError(f"camera {subset.names[camera]}: {error}") from None


def _posed_views(fit: Intrinsics) -> Iterator[PosedView]:
    views, noises = fit.bundle.members[0].views, noise_px(fit.errors_px[fit.used])
    return map(PosedView, views, fit.bundle.poses, noises)


def _view_fits(
    bundle: Bundle, camera: int, views: Sequence[View], alone: Intrinsics, matched: set[View]
) -> list[ViewFit]:
    """The bundle holds the used views in their order, perhaps with their corners renumbered."""
    member = bundle.members[camera]
    seen_by = np.bincount(np.concatenate([other.pose_indices for other in bundle.members]))
    adjusted = zip(
        member.views,
        bundle.board_poses(member),
        bundle.residuals_px(member),
        member.pose_indices.tolist(),
        strict=True,
    )
    fits = []
    for original, used in zip(views, alone.used, strict=True):
        if used:
            view, pose, residuals, number = next(adjusted)
            note = _PARTED if original in matched and seen_by[number] == 1 else ""
            fits.append(ViewFit(view, pose, residuals, number, note))
        else:
            lone = posed([original], bundle.board, member.lens)
            residuals = lone.residuals_px(lone.members[0])[0]
            fits.append(ViewFit(original, lone.poses[0], residuals, None, _OUTLIER))
    return fits


def _range_fit(
    fits: Sequence[ViewFit], camera: Camera, focal_sigma: float
) -> tuple[RangeFit | None, list[str]]:
    boards = [(fit.view.squares, fit.pose) for fit in fits if fit.view.squares is not None]
    if not boards:
        return None, []
    try:
        range_fit = fit_range_error(boards, camera, focal_sigma)
    except NoRangeError as error:
        return None, [f"no range correction: {error}"]
    return range_fit, range_fit.warnings


def _placement(adjustment: Adjustment, camera: int, names: Sequence[str]) -> Placement:
    members = adjustment.start.members
    shared = {
        name: len(np.intersect1d(members[camera].pose_indices, other.pose_indices))
        for name, other in zip(names, members, strict=True)
        if other is not members[camera]
    }
    # The unknowns turn the camera about its own centre, so their shift is that of its position.
    sigmas = adjustment.sigmas()[adjustment.mount_slices[camera]]
    return Placement(
        pose=members[camera].mount.inverse(),
        sigma_degrees=float(np.degrees(np.linalg.norm(sigmas[:3]))),
        sigma_m=float(np.linalg.norm(sigmas[3:])),
        shared_views={name: count for name, count in shared.items() if count},
    )


def _outlier_doubts(fits: Sequence[ViewFit]) -> list[str]:
    left_out = sum(not fit.used for fit in fits)
    if left_out <= _DOUBTFUL_OUTLIER_SHARE * len(fits):
        return []
    return [
        f"{left_out} of {len(fits)} views were left out; check that the board is rigid and held "
        "still, and that all views come from one camera"
    ]


def _rig_doubts(placement: Placement | None) -> list[str]:
    if placement is None or (most := max(placement.shared_views.values())) >= WELL_SHARED_VIEWS:
        return []
    return [f"it shares only {most} views with any other camera; 10 or more place it better"]
