"""What a user can say about how to read an input, and what reading it gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..detection import Board, Camera
from .frame import Frame
from .sensors import SensorOverrides, SensorProfile

Report = Callable[[str], None]
Loader = Callable[[], Frame]  # raises ValueError or OSError for a bad frame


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
    """One camera's frames in one input.

    `loaders` starts afresh and reports any damage. Each loader decodes one frame, on any thread.
    """

    name: str
    path: Path
    profile: SensorProfile
    total: int
    summary: str
    files: tuple[Path, ...]
    loaders: Callable[[Report], Iterator[Loader]]
    board: Board | None = None  # as recorded
    camera: Camera | None = None  # a camera file that was in use when it was recorded
    recognised: bool = True  # False for what may be an ordinary camera

    def frames(self, report: Report) -> Iterator[Frame]:
        """The frames that can be decoded, on this thread."""
        for load in self.loaders(report):
            try:
                frame = load()
            except (ValueError, OSError) as error:
                if self.total == 1:
                    raise
                report(f"left out a frame: {error}")
                continue
            yield frame
