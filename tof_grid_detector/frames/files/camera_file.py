"""Camera calibration files, in ROS's YAML and in OpenCV's."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...common.text_files import read_yaml
from ...detection import Camera
from ...detection.kernels.arrays import Floats
from ..messages.camera_info import is_uncalibrated, make_camera

# Keys are compared in lower case and without punctuation: cameraMatrix is camera_matrix.
_MATRIX_KEYS = ("cameramatrix", "k", "intrinsicmatrix", "intrinsics", "intrinsic", "mtx")
_DISTORTION_KEYS = ("d", "dist", "distcoeffs", "distcoeff", "distortion", "distortioncoefficients")
_MAX_NUMBERS = 32  # a lens model has at most 14; YAML's aliases could make a list endless


def load_camera(path: str | Path) -> Camera:
    content = read_yaml(path)
    try:
        return _camera(content)
    except ValueError as error:
        raise ValueError(f"camera file {path}: {error}") from None


def _camera(content: Any) -> Camera:
    entries = content.items() if isinstance(content, dict) else ()
    values = {re.sub(r"[^a-z0-9]", "", str(key).lower()): value for key, value in entries}
    matrix_key = next((key for key in _MATRIX_KEYS if key in values), None)
    if matrix_key is None:
        raise ValueError("it has no camera_matrix; give a ROS or OpenCV calibration in YAML")
    matrix = _numbers(values[matrix_key], "camera_matrix")
    # The fullest name wins. A missing entry is an error, as it may only be misspelt.
    distortion_key = next((key for key in reversed(_DISTORTION_KEYS) if key in values), None)
    if distortion_key is None:
        raise ValueError("it has no distortion_coefficients; write zeros if there is no distortion")
    distortion = _numbers(values[distortion_key], "distortion_coefficients")
    model = values.get("distortionmodel") or (
        "equidistant" if values.get("fisheyemodel") == 1 else ""
    )
    if not isinstance(model, str):
        raise ValueError("distortion_model must be a name such as plumb_bob")
    if is_uncalibrated(matrix, distortion, model):
        raise ValueError("it holds an uncalibrated driver's values; calibrate, or leave it out")
    return make_camera(matrix, distortion, model, _size(values))


def _size(values: dict[str, Any]) -> tuple[int, int] | None:
    sides = [values.get(f"image{side}", values.get(side)) for side in ("width", "height")]
    stated = values.get("imagesize") if sides == [None, None] else sides
    if stated is None:
        return None
    size = _numbers(stated, "image_width and image_height")
    if size.size != 2 or not all(side.is_integer() and side >= 0 for side in size):
        raise ValueError("image_width and image_height must be whole numbers of pixels")
    return (int(size[0]), int(size[1])) if size.all() else None


def _numbers(entry: Any, name: str) -> Floats:
    """The numbers of a list, a list of rows, or a matrix with `rows`, `cols` and `data`."""
    rows = cols = None
    if isinstance(entry, dict):
        entry, rows, cols = entry.get("data"), entry.get("rows"), entry.get("cols")
    if not isinstance(entry, list) or len(entry) > _MAX_NUMBERS:
        raise ValueError(f"{name} must be a short list of numbers, or hold one as `data`")
    cells = [cell for row in entry for cell in (row if isinstance(row, list) else [row])]
    if cells and isinstance(rows, int) and isinstance(cols, int) and len(cells) != rows * cols:
        raise ValueError(
            f"{name} is {rows}x{cols} but has {len(cells)} numbers; write decimals with a point, "
            "and put commas between numbers"
        )
    return np.array([_number(cell, name) for cell in cells], float)


def _number(cell: Any, name: str) -> float:
    # YAML 1.1 reads 1e-05 as text.
    if isinstance(cell, (int, float, str)) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (ValueError, OverflowError):
            raise ValueError(f"{name} holds {str(cell)[:40]!r}, which is not a number") from None
    raise ValueError(f"{name} must hold only numbers")
