"""The detector node's parameters, and what they make."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...detection import Settings
from ...detection.option import AUTO, Option, options_of
from ...frames.sensors import PROFILES, SensorOverrides, SensorProfile, sensor_profile
from ...pipeline import SETTING_OPTIONS, Pipeline
from ...ranging.distance_check import DistanceCheck
from ...recording.recorder import KEEP_CHOICES
from ..shared.board_parameters import BOARD_PARAMETERS, board_from

# A parameter cannot be None, so AUTO stands in. The dataclasses check the ranges themselves.
_OVERRIDES = [
    replace(option, default=AUTO, choices=option.choices and (AUTO, *option.choices), limits=None)
    for option in options_of(SensorOverrides)
]
_SETTINGS = [replace(option, unit="") for option in SETTING_OPTIONS]
_FILES = (
    Option("camera_file", "", "a ROS or OpenCV calibration file, used in place of camera_info"),
    Option("background_file", "", "an amplitude image of the empty scene, for 'paper'"),
    Option("range_correction_file", "", "a range_correction.yaml from `tof-grid calibrate`"),
)
_SENSOR = Option("sensor", "sr4000", "the driver's profile of distance values", tuple(PROFILES))

DETECTOR_PARAMETERS = (
    *BOARD_PARAMETERS,
    _SENSOR,
    *_OVERRIDES,
    Option("use_distance", True, "subscribe to distance images", read_only=True),
    Option(
        "reliable",
        False,
        "subscribe reliably, not with sensor-data QoS; for large images that get lost",
        read_only=True,
    ),
    *_SETTINGS,
    *_FILES,
    Option("record.path", "", "the bag to record boards to; empty for none"),
    Option("record.keep", "new", "keep still boards in 'new' poses, or 'all' boards", KEEP_CHOICES),
    Option("record.partial", True, "also keep partial boards that reach new parts of the image"),
    Option("markers.frame_id", "", "the frame to draw markers in; empty for the input's"),
    Option(
        "rig.topic", "", "where a rig's nodes share their views; empty for none", read_only=True
    ),
)
# A bag states these once, for all of its boards.
STATED_IN_BAG = (
    *(option.name for option in (*BOARD_PARAMETERS, _SENSOR, *_OVERRIDES)),
    "camera_file",
)


@dataclass(frozen=True)
class Configuration:
    profile: SensorProfile
    pipeline: Pipeline
    distance_check: DistanceCheck

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Configuration":
        overrides = {o.name: values[o.name] for o in _OVERRIDES if values[o.name] != AUTO}
        board = board_from(values)
        return cls(
            sensor_profile(values["sensor"], SensorOverrides(**overrides)),
            Pipeline.from_files(
                board,
                Settings(**{option.name: values[option.name] for option in _SETTINGS}),
                *(os.path.expanduser(values[option.name]) for option in _FILES),
            ),
            DistanceCheck(board),
        )
