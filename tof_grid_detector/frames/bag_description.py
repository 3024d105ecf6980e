"""What a bag that we recorded says about itself, so that reading it needs no flags."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from ..detection import Board, Camera
from .sensors import PROFILES, SensorOverrides, SensorProfile

METADATA_NAME = "tof_grid_detector"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class RecordedCamera:
    """`topics` are by role. `camera` is a calibration that was used in place of CameraInfo."""

    name: str
    profile: SensorProfile
    topics: Mapping[str, str]
    camera: Camera | None = None


@dataclass(frozen=True)
class BagDescription:
    board: Board
    cameras: tuple[RecordedCamera, ...]

    def to_metadata(self) -> dict[str, str]:
        """The entries of an MCAP metadata record named METADATA_NAME."""
        return {
            "format_version": str(FORMAT_VERSION),
            "board": json.dumps(asdict(self.board)),
            "cameras": json.dumps([_camera_entry(camera) for camera in self.cameras]),
        }

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str]) -> "BagDescription":
        version = metadata.get("format_version", "")
        if version.isdecimal() and int(version) > FORMAT_VERSION:
            raise ValueError(
                f"the bag has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}; update tof_grid_detector"
            )
        try:
            board = json.loads(metadata["board"])
            cameras = tuple(_recorded_camera(entry) for entry in json.loads(metadata["cameras"]))
            return cls(Board(board["cols"], board["rows"], board["square_m"]), cameras)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise DamagedDescriptionError(f"the bag's description is damaged ({error})") from None

    def merged(self, later: "BagDescription") -> "BagDescription":
        """This description with a later record's cameras added, or replaced by name."""
        cameras = {camera.name: camera for camera in self.cameras + later.cameras}
        return BagDescription(later.board, tuple(cameras.values()))


class DamagedDescriptionError(ValueError):
    """The description is unreadable, though the messages may be whole."""


def _camera_entry(recorded: RecordedCamera) -> dict[str, Any]:
    sensor = asdict(recorded.profile)
    del sensor["topics"]
    camera = recorded.camera
    calibration = camera and {
        "K": camera.K.ravel().tolist(),
        "D": camera.D.tolist(),
        "model": camera.model,
        "size": camera.size,
    }
    return {
        "name": recorded.name,
        "sensor": sensor,
        "topics": dict(recorded.topics),
        "calibration": calibration,
    }


def _recorded_camera(entry: Mapping[str, Any]) -> RecordedCamera:
    # Every value is stored, so that a later change to a profile cannot change an old recording.
    sensor, calibration = entry["sensor"], entry["calibration"]
    overrides = SensorOverrides(**{f.name: sensor.get(f.name) for f in fields(SensorOverrides)})
    full_range_m = sensor["full_range_m"]
    profile = SensorProfile(
        name=str(sensor["name"]), full_range_m=None if full_range_m is None else float(full_range_m)
    ).overridden(overrides)
    if profile.name in PROFILES:
        profile = replace(profile, topics=PROFILES[profile.name].topics)
    topics = {str(role): str(topic) for role, topic in entry["topics"].items()}
    camera = calibration and Camera(
        calibration["K"], calibration["D"], model=calibration["model"], size=calibration["size"]
    )
    return RecordedCamera(str(entry["name"]), profile, topics, camera or None)
