"""A finished calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..detection import Board
from ..detection.geometry.rigid import Rigid
from ..detection.kernels.arrays import Floats
from .solve.lens import Lens
from .solve.range_error import RangeFit
from .views import View


@dataclass(frozen=True, eq=False)
class ViewFit:
    """How one view agrees with the calibration."""

    view: View
    pose: Rigid  # of the board, in this camera's frame
    residuals_px: Floats  # measured minus projected; NaN for inferred corners
    pose_number: int | None  # equal in views that share a pose; None for one that was left out
    note: str = ""

    @property
    def used(self) -> bool:
        return self.pose_number is not None

    @property
    def error_px(self) -> float:
        return rms_px([self])


@dataclass(frozen=True, eq=False)
class Placement:
    """A camera's pose in the frame of the rig's first camera."""

    pose: Rigid
    sigma_degrees: float
    sigma_m: float
    shared_views: dict[str, int]  # by the other camera's name


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraCalibration:
    name: str
    lens: Lens
    sigmas: dict[str, float]
    views: list[ViewFit]
    boards_found: int
    boards_excluded: int
    range_fit: RangeFit | None
    placement: Placement | None
    warnings: list[str]

    @property
    def used(self) -> list[ViewFit]:
        return [fit for fit in self.views if fit.used]

    @property
    def board_poses(self) -> Rigid:
        return Rigid.stack([fit.pose for fit in self.used])

    @property
    def residual_px(self) -> float:
        return rms_px(self.used)

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Value and standard error of each term that was solved for."""
        values = self.lens.values[self.lens.free].tolist()
        return {t: (v, self.sigmas[t]) for t, v in zip(self.lens.terms, values, strict=True)}


@dataclass(frozen=True, eq=False)
class Calibration:
    board: Board
    cameras: list[CameraCalibration]

    @property
    def is_rig(self) -> bool:
        return len(self.cameras) > 1

    @property
    def warnings(self) -> list[str]:
        return [
            f"{camera.name}: {text}" if self.is_rig else text
            for camera in self.cameras
            for text in camera.warnings
        ]


def rms_px(fits: Sequence[ViewFit]) -> float:
    """The root mean square distance of measured corners from their projections, as OpenCV's."""
    return math.sqrt(2 * np.nanmean(np.square([fit.residuals_px for fit in fits])))
