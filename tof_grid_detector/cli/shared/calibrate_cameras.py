"""Whether the inputs of `calibrate` are one camera or a rig, and what the cameras are called."""

import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from ...frames.frame import Frame
from .input_flags import Source

_MAX_NAME = 100  # well within a file name's 255 bytes


@dataclass(frozen=True)
class NamedCamera:
    name: str
    sources: Sequence[Source]
    stamped: bool  # False for image files, which are matched by the number in their names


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

    def overlaps(self, other: "_PeekedSource") -> bool:
        if not (self.stamped and other.stamped):
            return False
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
        return [_camera(_identifier(recordings[0].namespace), recordings)], evidence
    if len(recordings) < 2:
        raise ValueError("--rig needs two cameras or more; give an INPUT for each")
    if len({recording.stamped for recording in recordings}) > 1:
        raise ValueError(
            "a rig's bags are matched by stamp and its image folders by frame number, so the two "
            "cannot be mixed; give only bags or only folders"
        )
    groups = _by_namespace(recordings) or [[recording] for recording in recordings]
    names = _names(groups)
    return [_camera(name, group) for name, group in zip(names, groups, strict=True)], evidence


def _camera(name: str, recordings: Sequence[_PeekedSource]) -> NamedCamera:
    return NamedCamera(name, [r.source for r in recordings], recordings[0].stamped)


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
    if len(groups) < 2 or not recordings[0].stamped or any(a.overlaps(b) for a, b in pairs):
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
