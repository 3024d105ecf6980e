"""Which distortion model, with which terms, the views bear out."""

import math
from functools import cache, partial

import numpy as np
from scipy.optimize import least_squares

from ...detection.kernels.arrays import Floats
from .adjustment import Adjustment
from .bundle import Bundle
from .lens import COEFFICIENTS, PINHOLE, Lens, pinhole_lens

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
USUAL_TERMS = ("k1", "k2", "p1", "p2")
_USUAL_DECENTRING = 0.002  # the size of p1 and p2 in ordinary lenses
_POINTS_TO_CONVERT, _STEPS_TO_CONVERT = 300, 15  # it only gives the adjustment its start
_LEAST_COST = 1e-4  # for each residual, so that among exact fits the fewest terms win


def with_best_lens(start: Bundle, model: str) -> Bundle:
    """The invertible model that best predicts views it was not fitted to; fewer terms win ties."""
    residual_count = 2 * sum(int(view.measured.sum()) for view in start.members[0].views)
    fitted = cache(partial(_fit_model, start))
    keep_decentring = _can_measure_decentring(fitted("plumb_bob", PINHOLE + USUAL_TERMS))
    rough = start.members[0].lens
    is_wide = math.hypot(*rough.size) / 2 > _WIDE_HALF_DIAGONAL * rough.values[0]
    best, best_score = None, math.inf
    for family in _CANDIDATES if model == "auto" else [model]:
        if best is not None and not is_wide:
            break
        for terms in _CANDIDATES[family]:
            if keep_decentring and "p1" in COEFFICIENTS[family] and "p1" not in terms:
                continue
            fit = fitted(family, (*PINHOLE, *terms.split()))
            lens = fit.members[0].lens
            if not lens.is_invertible():
                continue
            cost = Adjustment(fit).linear.held_out_costs.sum() + _LEAST_COST * residual_count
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


def _can_measure_decentring(fit: Bundle) -> bool:
    """Then p1 and p2 stay, however small: without them the centre shifts to stand in for them."""
    sigmas = Adjustment(fit).lens_sigmas()[0]
    return max(sigmas["p1"], sigmas["p2"]) < _USUAL_DECENTRING


def _fit_model(start: Bundle, model: str, terms: tuple[str, ...]) -> Bundle:
    fit = start.with_lenses([_converted(start, model, terms)])
    fit = Adjustment(fit).solved()
    # How far out the lens must hold is only known once it is nearly right.
    return fit if fit.members[0].lens.is_invertible() else Adjustment(fit).solved()


def _converted(bundle: Bundle, model: str, terms: tuple[str, ...]) -> Lens:
    """The lens of another model that projects the boards most nearly as the bundle's does."""
    old = bundle.members[0].lens
    measured = np.stack([view.measured for view in bundle.members[0].views])
    points: Floats = bundle.poses.apply(bundle.board.points_m)[measured]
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
