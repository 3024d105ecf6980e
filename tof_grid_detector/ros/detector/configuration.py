"""The detector node's parameters, and what they make."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ...detection import Settings
from ...frames.sensors import PROFILES, SensorOverrides, SensorProfile, sensor_profile
from ...pipeline import Pipeline
from ...ranging.distance_check import DistanceCheck
from ...recording.recorder import KEEP_CHOICES
from ..shared.specs import AUTO, BOARD_SPECS, Spec, board_from

_OVERRIDES = tuple(
    Spec(
        part.name,
        AUTO,
        part.metadata["description"],
        (AUTO, *part.metadata["choices"]) if part.metadata["choices"] else (),
        str if part.metadata["choices"] else float,
    )
    for part in fields(SensorOverrides)
)
# distance_kind is a field of both, and the sensor has the say.
_SETTINGS = tuple(
    Spec(part.name, part.default, part.metadata["description"], part.metadata["choices"])
    for part in fields(Settings)
    if not hasattr(SensorOverrides, part.name)
)
_FILES = (
    Spec("camera_file", "", "a ROS or OpenCV calibration file, used in place of camera_info"),
    Spec("background_file", "", "an amplitude image of the empty scene, for 'paper'"),
    Spec("range_correction_file", "", "a range_correction.yaml from `tof-grid calibrate`"),
)
_SENSOR = Spec("sensor", "sr4000", "the driver's profile of distance values", tuple(PROFILES))

DETECTOR_SPECS = (
    *BOARD_SPECS,
    _SENSOR,
    *_OVERRIDES,
    Spec("use_distance", True, "subscribe to distance images", read_only=True),
    Spec(
        "reliable",
        False,
        "subscribe reliably, not with sensor-data QoS; for large images that get lost",
        read_only=True,
    ),
    *_SETTINGS,
    *_FILES,
    Spec("record.path", "", "the bag to record boards to; empty for none"),
    Spec("record.keep", "new", "keep still boards in 'new' poses, or 'all' boards", KEEP_CHOICES),
    Spec("markers.frame_id", "", "the frame to draw markers in; empty for the input's"),
    Spec("rig.topic", "", "where a rig's nodes share their views; empty for none", read_only=True),
)
# A bag states these once, for all of its boards.
STATED_IN_BAG = (*(spec.name for spec in (*BOARD_SPECS, _SENSOR, *_OVERRIDES)), "camera_file")


@dataclass(frozen=True)
class Configuration:
    profile: SensorProfile
    pipeline: Pipeline
    distance_check: DistanceCheck

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Configuration":
        overrides = {s.name: values[s.name] for s in _OVERRIDES if values[s.name] != AUTO}
        board = board_from(values)
        return cls(
            sensor_profile(values["sensor"], SensorOverrides(**overrides)),
            Pipeline.from_files(
                board,
                Settings(**{spec.name: values[spec.name] for spec in _SETTINGS}),
                *(os.path.expanduser(values[spec.name]) for spec in _FILES),
            ),
            DistanceCheck(board),
        )
