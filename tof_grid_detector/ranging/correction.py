"""A camera's measured range error: its file, and taking it out of frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..common.text_files import YamlFormat
from ..detection import Camera
from ..detection.kernels.arrays import Array, Floats
from ..frames.frame import Frame, WrongSizeError

_FORMAT = YamlFormat("range_correction", 1)


def amplitude_counts(amplitude: Array) -> Floats:
    """Amplitude on one scale, whether a driver's 8-bit image or its 16-bit word was read."""
    scale = 65535 // 255 if amplitude.dtype == np.uint8 else 1  # full scale stays full scale
    return amplitude.astype(np.float32) * np.float32(scale)


def darkness(counts: Floats, white: float, black: float) -> Floats:
    """0 at the `white` amplitude and above, 1 at `black` and below.

    Stray light pulls the phase in inverse proportion to the amplitude, hence the reciprocals.
    """
    bounded = np.fmax(np.fmin(counts, white), black)
    return np.asarray((1 / bounded - 1 / white) / (1 / black - 1 / white))


@dataclass(frozen=True, eq=False, kw_only=True)
class RangeCorrection:
    """measured - true = offset + wiggle(measured) + dark * darkness(amplitude), along the ray.

    The wiggle is linear between its samples, and keeps its end values beyond them.
    """

    camera: Camera  # turns Z into range along the ray
    offset_m: float
    measured_m: Floats
    wiggle_m: Floats
    dark_m: float
    white_amplitude: float
    black_amplitude: float

    def __post_init__(self) -> None:
        if self.measured_m.ndim != 1 or self.measured_m.shape != self.wiggle_m.shape:
            raise ValueError("measured_m and wiggle_m must be lists of the same length")
        numbers = [self.offset_m, self.dark_m, self.white_amplitude, *self.wiggle_m]
        if not np.isfinite([*numbers, *self.measured_m]).all():
            raise ValueError("every number must be finite")
        if not len(self.measured_m) or (np.diff(self.measured_m) <= 0).any():
            raise ValueError("measured_m must be a rising list of distances")
        if not 0 < self.black_amplitude < self.white_amplitude:
            raise ValueError("black_amplitude must lie between 0 and white_amplitude")

    @classmethod
    def load(cls, path: str | Path) -> "RangeCorrection":
        return _FORMAT.load(path, cls._from_fields)

    @classmethod
    def _from_fields(cls, fields: Mapping[str, Any]) -> "RangeCorrection":
        lens = fields["camera"]
        size = (lens["width"], lens["height"])
        return cls(
            camera=Camera(lens["K"], lens["D"], model=lens["distortion_model"], size=size),
            offset_m=float(fields["offset_m"]),
            measured_m=np.array(fields["measured_m"], float),
            wiggle_m=np.array(fields["wiggle_m"], float),
            dark_m=float(fields["dark_m"]),
            white_amplitude=float(fields["white_amplitude"]),
            black_amplitude=float(fields["black_amplitude"]),
        )

    def to_yaml(self) -> str:
        width, height = self._size
        return _FORMAT.dump(
            "measured - true range = offset_m + wiggle_m(measured_m) + dark_m * darkness",
            {
                "offset_m": round(float(self.offset_m), 6),
                "dark_m": round(float(self.dark_m), 6),
                "white_amplitude": float(self.white_amplitude),
                "black_amplitude": float(self.black_amplitude),
                "measured_m": self.measured_m.round(6).tolist(),
                "wiggle_m": self.wiggle_m.round(6).tolist(),
                "camera": {
                    "width": width,
                    "height": height,
                    "distortion_model": self.camera.model,
                    "K": self.camera.K.ravel().tolist(),
                    "D": self.camera.D.tolist(),
                },
            },
        )

    def error_m(self, range_m: Floats, counts: Floats) -> Floats:
        """The error in measured radial ranges, given their pixels' `amplitude_counts`."""
        dark = darkness(counts, self.white_amplitude, self.black_amplitude)
        wiggle = np.interp(range_m, self.measured_m, self.wiggle_m)
        return np.asarray(self.offset_m + wiggle + self.dark_m * dark)

    def apply(self, frame: Frame) -> Frame:
        """The frame with its distance image and cloud corrected; its source messages stay raw."""
        distance, points = frame.distance_m, frame.points_m
        if distance is None and points is None:
            return frame
        for image in (frame.amplitude, distance, points):
            if image is not None and image.shape[1::-1] != self._size:
                raise WrongSizeError(
                    f"the range correction is for {self._size[0]}x{self._size[1]} images, not "
                    f"{image.shape[1]}x{image.shape[0]}; use the one made for this camera and mode"
                )
        counts = amplitude_counts(frame.amplitude)
        if distance is not None:
            along_ray = distance * self._ray_lengths if frame.distance_kind == "z" else distance
            distance = distance * self._scale(along_ray, counts)
        if points is not None:
            points = points * self._scale(np.linalg.norm(points, axis=-1), counts)[..., None]
        return replace(frame, distance_m=distance, points_m=points)

    def _scale(self, range_m: Floats, counts: Floats) -> Floats:
        """True over measured range; NaN where either is not a distance."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = 1 - self.error_m(range_m, counts) / range_m
            return np.where((range_m > 0) & (scale > 0), scale, np.nan).astype(np.float32)

    @property
    def _size(self) -> tuple[int, int]:
        assert self.camera.size is not None
        return self.camera.size

    @cached_property
    def _ray_lengths(self) -> Floats:
        width, height = self._size
        pixels = np.mgrid[:height, :width][::-1].reshape(2, -1).T
        return np.asarray(np.linalg.norm(self.camera.rays(pixels), axis=1).reshape(height, width))
