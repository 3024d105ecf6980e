"""The correction node's parameters, and what they make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...detection.option import Option
from ...frames.sensors import SensorProfile
from ..shared.input_parameters import INPUT_PARAMETERS, profile_from
from .calibrated_camera import CalibratedCamera

CORRECTION_PARAMETERS = (
    Option("calibration", "", "the folder that `tof-grid calibrate` or grid/calibrate wrote"),
    Option(
        "follow_detector",
        False,
        "take up each calibration that the detector in this namespace makes or is given",
        read_only=True,
    ),
    *INPUT_PARAMETERS,
)


@dataclass(frozen=True)
class Configuration:
    profile: SensorProfile
    camera: CalibratedCamera | None  # None until the detector has made a calibration
    frame_id: str

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Configuration":
        folder = values["calibration"]
        if not folder and not values["follow_detector"]:
            raise ValueError(
                "there is no calibration; set calibration to the folder that `tof-grid calibrate` "
                "or grid/calibrate wrote"
            )
        profile = profile_from(values)
        return cls(profile, CalibratedCamera(folder) if folder else None, values["frame_id"])
