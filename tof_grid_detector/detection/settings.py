"""The few choices that a user can make about detection."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any


def _setting(default: Any, description: str, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"description": description, "choices": choices})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Detector settings. The node's parameters and the command's flags take their text here."""

    method: str = _setting(
        "auto",
        "'auto' needs no tuning and finds most boards; 'paper' is Hansard et al. as published",
        ("auto", "paper"),
    )
    distance_kind: str = _setting(
        "radial",
        "what a distance pixel holds: 'radial' range along its ray, or 'z' along the optical axis",
        ("radial", "z"),
    )
    clustering: str = _setting(
        "ransac",
        "how 'paper' finds the two edge directions: 'ransac' copes better with slant than 'pca'",
        ("ransac", "pca"),
    )
    min_distance_m: float = _setting(0.0, "near limit of the depth window in metres; 0 for none")
    max_distance_m: float = _setting(0.0, "far limit of the depth window in metres; 0 for none")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, choices = getattr(self, setting.name), setting.metadata["choices"]
            if choices and value not in choices:
                raise ValueError(f"{setting.name} must be {' or '.join(choices)}, not {value!r}")
            if not choices and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise ValueError(f"{setting.name} must be 0 or more metres, not {value!r}")
        if 0 < self.max_distance_m <= self.min_distance_m:
            raise ValueError(
                f"max_distance_m ({self.max_distance_m}) must be above min_distance_m "
                f"({self.min_distance_m}), or 0 for no far limit"
            )
