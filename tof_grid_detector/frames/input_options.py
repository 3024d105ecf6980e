"""What a user can say about how to read an input, and what reading it gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..detection import Board, Camera
from .frame import Frame
from .sensors import SensorOverrides, SensorProfile

Report = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    sensor: str | None = None
    overrides: SensorOverrides = field(default_factory=SensorOverrides)
    namespaces: tuple[str, ...] = ()
    topics: Mapping[str, str] = field(default_factory=dict)  # by role
    use_distance: bool = True
    use_camera: bool = True  # the input's own: CameraInfo, or a camera file among the images


@dataclass(frozen=True, kw_only=True)
class CameraInput:
    """One camera's frames in one input. `frames` starts afresh, and reports what it leaves out."""

    name: str
    path: Path
    profile: SensorProfile
    total: int
    summary: str
    files: tuple[Path, ...]
    frames: Callable[[Report], Iterator[Frame]]
    board: Board | None = None  # as recorded
    camera: Camera | None = None  # a camera file that was in use when it was recorded
    recognised: bool = True  # False for what may be an ordinary camera
