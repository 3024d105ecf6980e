"""The range error: measured distance on the board's squares against the board's pose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...detection import Camera
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Array, Floats, Mask
from ...ranging.correction import RangeCorrection, darkness
from ...ranging.distance_check import better_kind
from ...ranging.squares import Squares
from .sufficiency import LEAST_VIEWS

_KNOT_SPACING_M, _MOST_KNOTS = 0.04, 150  # many to a period of the wiggle, over up to 6 m
_LEAST_SPAN_M = 0.01  # keeps the knots apart when all views are at one distance
_FOLDS = 10  # each fit then still has nine tenths of the views
_STIFFNESSES = 10.0 ** np.arange(-1.5, 5.1, 0.5)  # from following every view to a straight line
_SLOPE_STIFFNESS = 1e-4  # of that against bends; keeps a fit to one distance solvable
_LEAST_RISE_M = 1e-4  # between knots, so that they still rise once rounded in the file
_OUTLIER_MEDIANS, _NEVER_AN_OUTLIER_M = 6, 0.01  # about 4 sigma, and never within range noise
_VIEW_MARGIN = 5  # times wider for whole views, whose errors still hold the wiggle
_LEAST_RUN_M = 0.1  # over less distance, a trend is mostly noise
_BLACK_SHARES = (0.001, 0.9)  # of white's amplitude; `darkness` needs black between 0 and white
_NEGLIGIBLE_M = 0.003  # about a pixel's own range noise
_DOUBTFUL_SCALE = 0.02  # a printer or a setting errs by this much, a sensor's clock does not


class NoRangeError(ValueError):
    """The distance images do not allow a correction; the rest of the calibration stands."""


@dataclass(frozen=True, eq=False)
class RangeSamples:
    """One row for each square of each view, with ranges along the ray."""

    view: Array
    true_m: Floats
    measured_m: Floats
    amplitude: Floats
    white: Mask
    ray_length: Floats  # at z = 1

    @property
    def error_m(self) -> Floats:
        return np.asarray(self.measured_m - self.true_m)

    def view_means(self, values: Floats, among: Mask) -> Floats:
        """The mean in each view over the squares `among`; NaN for a view without any."""
        views = int(self.view.max()) + 1
        counts = np.bincount(self.view[among], minlength=views)
        sums = np.bincount(self.view[among], values[among], minlength=views)
        return np.where(counts > 0, sums / counts.clip(1), np.nan)


@dataclass(frozen=True, eq=False)
class RangeFit:
    correction: RangeCorrection
    samples: RangeSamples
    inliers: Mask
    held_out_m: Floats  # each square's error under a curve fitted without its view
    black_minus_white_m: float
    offset_sigma_m: float
    warnings: list[str]

    @property
    def wiggle_m(self) -> float:
        """Half the curve's swing."""
        return float(np.ptp(self.correction.wiggle_m) / 2)

    def rms_m(self, errors_m: Floats) -> float:
        """Over the views, of the mean error on their white squares."""
        means = self.samples.view_means(errors_m, self.samples.white & self.inliers)
        return math.sqrt(np.nanmean(means**2))


def fit_range_error(
    boards: Sequence[tuple[Squares, Rigid]], camera: Camera, focal_share: float
) -> RangeFit:
    """From each view's squares and pose. The poses were solved with `camera`, whose focal length
    is uncertain by `focal_share`: no number of views averages that out of their distances."""
    samples = _samples(boards, camera)
    inliers = _agree_within_their_view(samples)
    white_views = np.unique(samples.view[samples.white & inliers])
    if len(white_views) < LEAST_VIEWS:
        raise NoRangeError(
            f"only {len(white_views)} views have distance on their white squares, and "
            f"{LEAST_VIEWS} are needed; if the squares are saturated, lower the exposure"
        )
    white, black, dark_m, black_minus_white_m = _dark_term(samples, inliers)
    error = samples.error_m - dark_m * darkness(samples.amplitude, white, black)
    inliers &= _agree_with_other_views(samples, error, samples.white & inliers)
    fitted = samples.white & inliers
    knots, curve, predicted = _curve(samples, error, fitted)
    measured = knots + curve
    if (np.diff(measured) < _LEAST_RISE_M).any():
        raise NoRangeError(
            "the measured distance does not grow with the board's distance; check --sensor and "
            "the distance topic, and keep the board within the camera's range"
        )
    offset = float(curve.mean())
    correction = RangeCorrection(
        camera=camera,
        offset_m=offset,
        measured_m=measured,
        wiggle_m=curve - offset,
        dark_m=dark_m,
        white_amplitude=white,
        black_amplitude=black,
    )
    left = error - predicted
    scatter = np.nanstd(samples.view_means(left, fitted)) / math.sqrt(len(white_views))
    sigma = math.hypot(focal_share * knots.mean(), scatter)
    warnings = _doubts(samples, fitted, boards[0][0].distance_kind)
    if sigma > max(_NEGLIGIBLE_M, np.sqrt(np.mean(curve**2)) / 2):
        warnings.append(
            f"the range correction is uncertain by {1e3 * sigma:.0f} mm, so it may do more harm "
            "than good; add close, tilted views to fix the focal length better"
        )
    return RangeFit(correction, samples, inliers, left, black_minus_white_m, sigma, warnings)


def _samples(boards: Sequence[tuple[Squares, Rigid]], camera: Camera) -> RangeSamples:
    columns = []
    for index, (squares, pose) in enumerate(boards):
        rays = camera.rays(squares.pixels)
        length = np.linalg.norm(rays, axis=1)
        normal = pose.rotation[:, 2]
        true = length * (normal @ pose.translation_m) / (rays @ normal)
        measured = squares.distance_m * (length if squares.distance_kind == "z" else 1)
        view = np.full(len(rays), index)
        columns.append((view, true, measured, squares.amplitude, squares.white, length))
    return RangeSamples(*(np.concatenate(column) for column in zip(*columns, strict=True)))


def _typical(values: Floats) -> Mask:
    deviation = np.abs(values - np.median(values))
    limit = max(_OUTLIER_MEDIANS * np.median(deviation), _NEVER_AN_OUTLIER_M)
    return np.asarray(deviation <= limit)


def _agree_within_their_view(samples: RangeSamples) -> Mask:
    """Leaves out squares that glare has spoiled."""
    inliers = np.zeros(len(samples.view), bool)
    groups, error = 2 * samples.view + samples.white, samples.error_m
    for group in np.unique(groups):
        inliers[groups == group] = _typical(error[groups == group])
    return inliers


def _agree_with_other_views(samples: RangeSamples, error: Floats, among: Mask) -> Mask:
    """Leaves out views far off the trend: beyond the camera's range, or paired with the wrong
    distance image."""
    means, ranges = samples.view_means(error, among), samples.view_means(samples.true_m, among)
    known = np.isfinite(means)
    near, far = ranges <= np.nanmedian(ranges), ranges >= np.nanmedian(ranges)
    run = float(np.median(ranges[far]) - np.median(ranges[near]))
    slope = (np.median(means[far]) - np.median(means[near])) / max(run, _LEAST_RUN_M)
    known[known] = _typical((means - slope * ranges)[known] / _VIEW_MARGIN)
    return np.asarray(known[samples.view])


def _dark_term(samples: RangeSamples, inliers: Mask) -> tuple[float, float, float, float]:
    """White and black amplitude, the error at full darkness, and black's mean excess over white.

    Squares are compared within each view, where the error of the pose cancels.
    """
    whites, blacks = samples.white & inliers, ~samples.white & inliers
    white = max(float(np.median(samples.amplitude[whites])), 1e-6)

    def black_minus_white(values: Floats) -> Floats:
        excess = samples.view_means(values, blacks) - samples.view_means(values, whites)
        return np.asarray(excess[np.isfinite(excess)])

    excess = black_minus_white(samples.error_m)
    if len(excess) < LEAST_VIEWS:
        return white, white / 10, 0.0, math.nan  # with no dark term, any black will do
    black = float(np.clip(np.median(samples.amplitude[blacks]), *np.multiply(white, _BLACK_SHARES)))
    darker = black_minus_white(darkness(samples.amplitude, white, black))
    typical = _typical(excess)
    excess, darker = excess[typical], darker[typical]
    return white, black, float(darker @ excess / max(darker @ darker, 1e-9)), float(excess.mean())


def _curve(samples: RangeSamples, error: Floats, fitted: Mask) -> tuple[Floats, Floats, Floats]:
    """Knots in true range, the error at them, and each square's prediction from other views.

    A penalised linear spline, as stiff as cross-validation over whole views finds best: the
    squares of one view share its pose's error, so they cannot vouch for each other.
    """
    near, far = samples.true_m[fitted].min(), samples.true_m[fitted].max()
    count = int(np.clip(math.ceil((far - near) / _KNOT_SPACING_M) + 1, 3, _MOST_KNOTS))
    knots = np.linspace(near, max(far, near + _LEAST_SPAN_M), count)
    basis = np.column_stack([np.interp(samples.true_m, knots, unit) for unit in np.eye(count)])
    bends, slopes = np.diff(np.eye(count), 2, axis=0), np.diff(np.eye(count), axis=0)
    roughness = bends.T @ bends + _SLOPE_STIFFNESS * slopes.T @ slopes
    weights = fitted / np.bincount(samples.view, fitted).clip(1)[samples.view]
    ranges = samples.view_means(samples.true_m, fitted)
    folds = (np.argsort(np.argsort(ranges)) % _FOLDS)[samples.view]

    def solve(among: Mask, stiffnesses: Floats) -> Floats:
        weighted = basis.T * (weights * among)
        normal, pull = weighted @ basis, weighted @ error
        return np.array([linalg.solve(normal + s * roughness, pull) for s in stiffnesses])

    predictions = np.zeros((len(_STIFFNESSES), len(error)))
    for fold in np.unique(folds):
        held_out = folds == fold
        predictions[:, held_out] = solve(~held_out, _STIFFNESSES) @ basis[held_out].T
    best = int(np.argmin((predictions - error) ** 2 @ weights))
    return knots, solve(fitted, _STIFFNESSES[best, None])[0], predictions[best]


def _doubts(samples: RangeSamples, fitted: Mask, distance_kind: str) -> list[str]:
    """Errors that no sensor has, which come from a wrong setting."""
    true, measured = samples.true_m[fitted], samples.measured_m[fitted]
    views = [samples.view[fitted] == view for view in np.unique(samples.view[fitted])]
    ratios, lengths = measured / true, samples.ray_length[fitted]
    if other := better_kind(distance_kind, [ratios[v] for v in views], [lengths[v] for v in views]):
        return [
            f"the distance fits the boards far better as {other} than as {distance_kind}; "
            f"calibrate again with --distance-kind {other} before using the range correction"
        ]
    ratio, trend = float(np.median(ratios)), float(np.polyfit(true, measured, 1)[0])
    if min(abs(ratio - 1), abs(trend - 1)) > _DOUBTFUL_SCALE:
        return [
            f"the measured distance is {ratio:.3f} times that of the board's pose; check --square "
            "against the print, and the distance scale, before using the range correction"
        ]
    return []
