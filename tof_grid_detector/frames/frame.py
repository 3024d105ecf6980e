"""One exposure of a camera, decoded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..common.message_types import SourceMessage
from ..detection import Camera
from ..detection.kernels.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """Decoded images in metres, NaN where invalid, and where they came from."""

    amplitude: Array
    distance_m: Floats | None = None
    distance_kind: str = "radial"
    points_m: Floats | None = None  # (height, width, 3), from an organised cloud
    camera: Camera | None = None
    stamp_ns: int = 0
    frame_id: str = ""
    name: str = ""  # how reports and file names refer to the frame
    # By role: amplitude, distance, cloud, camera_info. Empty for frames read from image files.
    sources: Mapping[str, SourceMessage] = field(default_factory=dict)
    # What was wrong but did not cost the frame, such as a distance image of another size.
    notes: tuple[str, ...] = ()
    uncorrected: "Frame | None" = None  # as it was before a range correction, for recording


def stamp_ns(message: Any) -> int:
    """A message's header stamp in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
