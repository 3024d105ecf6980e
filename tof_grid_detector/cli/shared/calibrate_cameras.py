"""Whether the inputs of `calibrate` are one camera or a rig, and what the cameras are called."""

import re
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

from ...frames.files.shared_names import moment_numbers
from ...frames.frame import Frame
from .input_flags import Source

_MAX_NAME = 100  # well within a file name's 255 bytes


@dataclass(frozen=True)
class NamedCamera:
    name: str
    sources: Sequence[Source]
    # For a rig of pictures, which are matched by name: the moment of each `CameraInput.pictures`.
    moments: Mapping[str | int, int] = field(default_factory=dict)

    @property
    def stamped(self) -> bool:
        return not self.moments


class _PeekedSource:
    """A source, read only as far as a question about it needs."""

    def __init__(self, source: Source) -> None:
        self.source, self.namespace, self.path = source, source.input.name, source.input.path

    @cached_property
    def first(self) -> Frame:
        last_report: deque[str] = deque(maxlen=1)  # the real pass shows them all
        first = next(self.source.input.frames(last_report.append), None)
        if first is None:
            cause = "".join(f" ({report})" for report in last_report)
            raise ValueError(
                f"{self.path} has no frame of {self.namespace} that can be read{cause}"
            )
        return first

    @property
    def stamped(self) -> bool:
        return bool(self.first.sources)

    @property
    def is_pictures(self) -> bool:
        """Whether it is files, or a bag that has the file's name for each of its frames."""
        found = self.source.input
        return not self.stamped or len(found.pictures) >= max(found.total, 1)

    def overlaps(self, other: "_PeekedSource") -> bool:
        if not (self.stamped and other.stamped):
            return False
        if self.is_pictures and other.is_pictures:  # their stamps are made up
            ours, theirs = _picture_moments([self, other])
            return not set(ours.values()).isdisjoint(theirs.values())
        earlier, later = sorted((self, other), key=lambda recording: recording.first.stamp_ns)
        frames = earlier.source.input.frames(lambda _: None)
        return any(frame.stamp_ns >= later.first.stamp_ns for frame in frames)


def group_cameras(sources: Sequence[Source], rig: bool | None) -> tuple[list[NamedCamera], str]:
    """The cameras, and the evidence for them where the user did not say (`rig` is None)."""
    recordings = [_PeekedSource(source) for source in sources]
    if len({(r.path.resolve(), r.namespace) for r in recordings}) < len(recordings):
        raise ValueError("the same INPUT is given twice; give each once")
    evidence = ""
    if rig is None:
        rig, evidence = _is_rig(recordings)
    if not rig:
        return [NamedCamera(_identifier(recordings[0].namespace), sources)], evidence
    if len(recordings) < 2:
        raise ValueError("--rig needs two cameras or more; give an INPUT for each")
    if all(recording.is_pictures for recording in recordings):
        return _picture_rig(recordings), evidence
    if len({recording.stamped for recording in recordings}) > 1:
        raise ValueError(
            "a rig's bags are matched by stamp and its image folders by name, so the two "
            "cannot be mixed; give only bags or only folders"
        )
    groups = _by_namespace(recordings) or [[recording] for recording in recordings]
    names = _names(groups)
    members = ([recording.source for recording in group] for group in groups)
    return list(map(NamedCamera, names, members)), evidence


def _picture_rig(recordings: Sequence[_PeekedSource]) -> list[NamedCamera]:
    names, moments = _names([[r] for r in recordings]), _picture_moments(recordings)
    cameras_at = Counter(moment for each in moments for moment in each.values())
    for recording, own in zip(recordings, moments, strict=True):
        if all(cameras_at[moment] == 1 for moment in own.values()):
            example = next(iter(recording.source.input.pictures.values()))
            raise ValueError(
                f"no picture of {recording.path}, such as {example!r}, is named like another "
                "camera's; give pictures that were taken together the same frame number, as in "
                "left/0007.png and right/0007.png"
            )
    return list(map(NamedCamera, names, ([r.source] for r in recordings), moments))


def _picture_moments(recordings: Sequence[_PeekedSource]) -> list[dict[str | int, int]]:
    pictures = [recording.source.input.pictures for recording in recordings]
    numbers = moment_numbers([list(each.values()) for each in pictures])
    return [dict(zip(*both, strict=True)) for both in zip(pictures, numbers, strict=True)]


def _is_rig(recordings: Sequence[_PeekedSource]) -> tuple[bool, str]:
    if len(recordings) == 1:
        return False, ""
    if len({recording.path for recording in recordings}) < len(recordings):
        return True, "an input holds several cameras"
    if any(a.overlaps(b) for a, b in combinations(recordings, 2)):
        return True, "the bags were recorded at the same time"
    kinds = {(r.stamped, r.namespace, r.first.amplitude.shape) for r in recordings}
    if len(kinds) == 1 and recordings[0].stamped:
        return False, "the bags were recorded one after another from the same topics"
    raise ValueError(
        "cannot tell whether the inputs are one camera or several; add --one-camera to pool "
        "their views, or --rig if each is a camera and they saw the board together"
    )


def _by_namespace(recordings: Sequence[_PeekedSource]) -> list[list[_PeekedSource]] | None:
    """Several sessions of a rig, provided that namespaces tell its cameras apart."""
    groups: dict[str, list[_PeekedSource]] = {}
    for recording in recordings:
        groups.setdefault(recording.namespace, []).append(recording)
    pairs = (pair for group in groups.values() for pair in combinations(group, 2))
    if len(groups) < 2 or any(a.overlaps(b) for a, b in pairs):
        return None
    return list(groups.values())


def _names(groups: Sequence[Sequence[_PeekedSource]]) -> list[str]:
    """By input, as rig.launch.py records them, else by namespace or by the input's folder: the
    first that gives each camera one name of its own."""
    labels: list[Callable[[_PeekedSource], str]] = [
        lambda r: r.path.absolute().name if r.path.is_dir() else r.path.stem,
        lambda r: r.namespace,
        lambda r: r.path.absolute().parent.name,
    ]
    for label in labels:
        names = [{_identifier(label(recording)) for recording in group} for group in groups]
        if max(map(len, names)) == 1 and len({min(n).lower() for n in names}) == len(groups):
            return [min(name) for name in names]
    return [f"camera_{number}" for number in range(1, len(groups) + 1)]


def _identifier(text: str) -> str:
    """Fit for a folder, a tf frame and ROS's camera_name."""
    return "_".join(re.findall(r"\w+", text, re.ASCII))[:_MAX_NAME] or "camera"
