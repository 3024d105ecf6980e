"""Whether the inputs of `calibrate` are one camera or a rig, and what the cameras are called."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path

from ..frames.frame import Frame
from .options import Source


@dataclass(frozen=True)
class NamedCamera:
    name: str
    sources: Sequence[Source]
    stamped: bool  # False for image files, which are matched by the number in their names


class _Recording:
    """A source, read only as far as a question about it needs."""

    def __init__(self, source: Source) -> None:
        self.source, self.namespace, self.path = source, source.input.name, source.input.path

    def _frames(self) -> Iterator[Frame]:
        return self.source.input.frames(lambda _: None)  # the real pass reports the damage

    @cached_property
    def first(self) -> Frame:
        first = next(self._frames(), None)
        if first is None:
            raise ValueError(f"{self.path} has no frame of {self.namespace} that can be read")
        return first

    @property
    def stamped(self) -> bool:
        return bool(self.first.sources)

    def overlaps(self, other: "_Recording") -> bool:
        if not (self.stamped and other.stamped):
            return False
        earlier, later = sorted((self, other), key=lambda recording: recording.first.stamp_ns)
        return any(frame.stamp_ns >= later.first.stamp_ns for frame in earlier._frames())


def group_cameras(sources: Sequence[Source], rig: bool | None) -> tuple[list[NamedCamera], str]:
    """The cameras, and the evidence for them where the user did not say (`rig` is None)."""
    recordings = [_Recording(source) for source in sources]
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
    names = _names([group[0] for group in groups])
    return [_camera(name, group) for name, group in zip(names, groups, strict=True)], evidence


def _camera(name: str, recordings: Sequence[_Recording]) -> NamedCamera:
    return NamedCamera(name, [r.source for r in recordings], recordings[0].stamped)


def _is_rig(recordings: Sequence[_Recording]) -> tuple[bool, str]:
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


def _by_namespace(recordings: Sequence[_Recording]) -> list[list[_Recording]] | None:
    """Several sessions of a rig, provided that namespaces tell its cameras apart."""
    groups: dict[str, list[_Recording]] = {}
    for recording in recordings:
        groups.setdefault(recording.namespace, []).append(recording)
    pairs = (pair for group in groups.values() for pair in combinations(group, 2))
    if len(groups) < 2 or not recordings[0].stamped or any(a.overlaps(b) for a, b in pairs):
        return None
    return list(groups.values())


def _names(recordings: Sequence[_Recording]) -> list[str]:
    """By namespace, by input or by its folder: the first that gives every camera its own name."""
    paths = [Path.cwd() / recording.path for recording in recordings]
    for labels in (
        [recording.namespace for recording in recordings],
        [path.name if path.is_dir() else path.stem for path in paths],
        [path.parent.name for path in paths],
    ):
        names = [_identifier(label) for label in labels]
        if len({name.lower() for name in names}) == len(names):
            return names
    return [f"camera_{number}" for number in range(1, len(recordings) + 1)]


def _identifier(text: str) -> str:
    """Fit for a folder, a tf frame and ROS's camera_name."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:60] or "camera"
