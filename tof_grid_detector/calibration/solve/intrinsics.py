"""One camera's intrinsics from its views alone, with no first guess."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.optimize import least_squares

from ...detection import Board, Camera
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Floats, Mask
from ..views import View
from .bundle import Adjustment, Bundle, Member
from .lens import COEFFICIENTS, PINHOLE, Lens, pinhole_lens
from .sufficiency import require_enough_views, require_precision, require_tilt

_CANDIDATES = {
    "plumb_bob": ("k1", "k1 k2", "k1 p1 p2", "k1 k2 p1 p2", "k1 k2 k3", "k1 k2 p1 p2 k3"),
    "rational_polynomial": (
        "k1 p1 p2 k4",
        "k1 k2 p1 p2 k4",
        "k1 k2 p1 p2 k4 k5",
        "k1 k2 p1 p2 k3 k4 k5 k6",
    ),
    "equidistant": ("k1", "k1 k2", "k1 k2 k3", "k1 k2 k3 k4"),
}
# Every tool reads plumb_bob, so another model must predict the corners clearly better.
_HANDICAP = {"plumb_bob": 1.0, "rational_polynomial": 1.05, "equidistant": 1.05}
_WIDE_HALF_DIAGONAL = 0.55  # in focal lengths; plumb_bob fits any narrower lens
_USUAL_TERMS = ("k1", "k2", "p1", "p2")
_USUAL_DECENTRING = 0.002  # the size of p1 and p2 in ordinary lenses
_FOCAL_LENGTHS_IN_DIAGONALS = (0.35, 0.7, 1.4, 3.0)  # first guesses, about an octave apart
_VIEWS_FOR_A_FIRST_GUESS = 16  # each guess is solved, so few keep it quick
_POINTS_TO_CONVERT, _STEPS_TO_CONVERT = 300, 15  # it only gives the adjustment its start
_OUTLIER_ROUNDS = 4  # a borderline view can go in and out for ever
_OUTLIER_IN_MEDIANS = 3.0  # wide, since distant and dim views are honestly noisier
_NEVER_AN_OUTLIER_PX = 0.1  # a view this good does no harm, however good the rest are
_LEAST_NOISE_PX = 1e-3  # below any real corner's, so that exact views still get finite weights
_LEAST_COST_PX2 = 1e-10  # for each residual, so that among exact fits the fewest terms win


@dataclass(frozen=True, eq=False)
class Intrinsics:
    """A lens, and under it the error of every view, those left out too."""

    lens: Lens
    errors_px: Floats
    used: Mask
    bundle: Bundle  # of the used views


def fit_intrinsics(views: Sequence[View], board: Board, model: str = "auto") -> Intrinsics:
    """Fit, leave out the outlying views, and fit again until they stay the same.

    Raises ValueError, with advice, when the views cannot fix the parameters.
    """
    require_enough_views(len(views))
    everything = _rough_fit(views, board)
    used = are_inliers(_errors_px(everything))
    for _ in range(_OUTLIER_ROUNDS):
        fitted_on = used
        require_enough_views(int(used.sum()), outliers=int((~used).sum()))
        require_tilt(everything.poses[used])
        fit = _best_model(_only(everything, used), model)
        everything = posed(views, board, fit.members[0].lens)
        used = are_inliers(_errors_px(everything))
        if (used == fitted_on).all():
            break
    # The weights so far came from the errors under an earlier lens.
    final = Adjustment(_only(everything, fitted_on)).solved()
    if not final.members[0].lens.is_invertible():
        final = fit
    lens = final.members[0].lens
    require_precision(lens, Adjustment(with_usual_terms(final)).lens_sigmas()[0])
    everything = posed(views, board, lens)
    return Intrinsics(lens, _errors_px(everything), fitted_on, final)


def noise_px(errors_px: Floats) -> Floats:
    """Each view's noise, to weigh it by. A dim or distant board is noisier than a close one; but
    a view that happens to fit very well must not rule the rest."""
    return np.asarray(np.hypot(errors_px, max(float(np.median(errors_px)) / 2, _LEAST_NOISE_PX)))


def posed(views: Sequence[View], board: Board, lens: Lens) -> Bundle:
    """The views of one camera, each with the pose that suits it best under this lens."""
    member = Member(lens, Rigid(), views, np.arange(len(views)), np.ones(len(views)))
    camera = lens.camera
    poses = Rigid.stack([_first_pose(view, board, camera) for view in views])
    return Adjustment(Bundle(board, [member], poses)).with_best_poses()


def with_usual_terms(bundle: Bundle) -> Bundle:
    """The bundle to take uncertainty from: a term too faint to keep is still not known to be 0."""

    def widened(lens: Lens) -> Lens:
        return replace(lens, terms=tuple(n for n in lens.names if n in lens.terms + _USUAL_TERMS))

    return replace(bundle, members=[replace(m, lens=widened(m.lens)) for m in bundle.members])


def are_inliers(errors_px: Floats) -> Mask:
    """Which views fit about as well as is usual among them."""
    limit_px = max(_OUTLIER_IN_MEDIANS * float(np.median(errors_px)), _NEVER_AN_OUTLIER_PX)
    return np.asarray(errors_px <= limit_px)


def _first_pose(view: View, board: Board, camera: Camera) -> Rigid:
    """For the adjustment to refine; failing all else, head-on and three widths away."""
    rays = np.ascontiguousarray(camera.rays(view.corners[view.measured])[:, None, :2])
    solved, turn, shift = cv2.solvePnP(
        board.points_m[view.measured], rays, np.eye(3), np.zeros(5), flags=cv2.SOLVEPNP_IPPE
    )
    if solved and np.isfinite([turn, shift]).all():
        return Rigid.from_vector(turn.ravel(), shift.ravel())
    return Rigid.shift((0, 0, 3 * board.cols * board.square_m))


def _rough_fit(views: Sequence[View], board: Board) -> Bundle:
    """Try focal lengths from fisheye to telephoto, in the model that suits them all passably."""
    width, height = size = views[0].size
    few = views[:: math.ceil(len(views) / _VIEWS_FOR_A_FIRST_GUESS)]
    trials = []
    for diagonals in _FOCAL_LENGTHS_IN_DIAGONALS:
        focal = diagonals * math.hypot(width, height)
        pinhole = np.array([focal, focal, (width - 1) / 2, (height - 1) / 2])
        lens = pinhole_lens("equidistant", ("fx", "fy", "k1"), pinhole, size)
        trials.append(_robustly(posed(few, board, lens)))
    best = min(trials, key=lambda trial: float(np.median(_errors_px(trial))))
    lens = replace(best.members[0].lens, terms=(*PINHOLE, "k1", "k2"))
    for _ in range(2):
        lens = _robustly(posed(views, board, lens)).members[0].lens
    return posed(views, board, lens)


def _robustly(bundle: Bundle) -> Bundle:
    """Solve with less weight on the views whose error is over twice the median."""
    errors = _errors_px(bundle).clip(1e-6)
    weights = (2 * np.median(errors) / errors).clip(0, 1) ** 2
    member = replace(bundle.members[0], weights=weights)
    solved = Adjustment(replace(bundle, members=[member])).solved(rough=True)
    return solved if min(solved.members[0].lens.values[:2]) > 0 else bundle


def _errors_px(bundle: Bundle) -> Floats:
    return bundle.view_errors_px(bundle.members[0])


def _only(bundle: Bundle, used: Mask) -> Bundle:
    member = bundle.members[0]
    views = [view for view, keep in zip(member.views, used, strict=True) if keep]
    noise = noise_px(_errors_px(bundle)[used])
    member = Member(member.lens, member.mount, views, np.arange(len(views)), noise.min() / noise)
    return Bundle(bundle.board, [member], bundle.poses[used])


def _best_model(start: Bundle, model: str) -> Bundle:
    """The invertible model that best predicts views it was not fitted to; fewer terms win ties."""
    residual_count = 2 * sum(int(view.measured.sum()) for view in start.members[0].views)
    keep_decentring = _can_measure_decentring(start)
    rough = start.members[0].lens
    is_wide = math.hypot(*rough.size) / 2 > _WIDE_HALF_DIAGONAL * rough.values[0]
    best, best_score = None, math.inf
    for family in _CANDIDATES if model == "auto" else [model]:
        if best is not None and not is_wide:
            break
        for terms in _CANDIDATES[family]:
            if keep_decentring and "p1" in COEFFICIENTS[family] and "p1" not in terms:
                continue
            fit = _fit_model(start, family, (*PINHOLE, *terms.split()))
            lens = fit.members[0].lens
            if not lens.is_invertible():
                continue
            cost = Adjustment(fit).held_out_cost() + _LEAST_COST_PX2 * residual_count
            # The last factor is Akaike's penalty for each further term.
            score = cost * _HANDICAP[family] ** 2 * (1 + 2 * len(lens.terms) / residual_count)
            if score < best_score:
                best, best_score = fit, score
    if best is None:
        raise ValueError(
            "no lens model fits these views and stays invertible out to the image's corners; "
            "add views with the board near the corners and edges of the image"
            + ("" if model == "auto" else ", or leave out --model")
        )
    return best


def _can_measure_decentring(start: Bundle) -> bool:
    """Then p1 and p2 stay, however small: without them the centre shifts to stand in for them."""
    fit = _fit_model(start, "plumb_bob", PINHOLE + _USUAL_TERMS)
    sigmas = Adjustment(fit).lens_sigmas()[0]
    return max(sigmas["p1"], sigmas["p2"]) < _USUAL_DECENTRING


def _fit_model(start: Bundle, model: str, terms: tuple[str, ...]) -> Bundle:
    fit = replace(start, members=[replace(start.members[0], lens=_converted(start, model, terms))])
    fit = Adjustment(fit).solved()
    # How far out the lens must hold is only known once it is nearly right.
    return fit if fit.members[0].lens.is_invertible() else Adjustment(fit).solved()


def _converted(bundle: Bundle, model: str, terms: tuple[str, ...]) -> Lens:
    """The lens of another model that projects the boards most nearly as the bundle's does."""
    old = bundle.members[0].lens
    points: Floats = bundle.poses.apply(bundle.board.points_m).reshape(-1, 3)
    points = points[:: math.ceil(len(points) / _POINTS_TO_CONVERT)]
    pixels = old.project(points)[0]
    new = pinhole_lens(model, terms, old.values[:4], old.size)
    solution = least_squares(
        lambda values: (new.with_free_values(values).project(points)[0] - pixels).ravel(),
        new.values[new.free],
        lambda values: new.with_free_values(values).project(points)[2].reshape(-1, len(terms)),
        x_scale="jac",
        max_nfev=_STEPS_TO_CONVERT,
    )
    return new.with_free_values(solution.x)
