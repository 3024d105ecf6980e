"""Single image files."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ...common.limits import MAX_RECORD_BYTES, check_image_size
from ...common.text_files import read_bytes
from ...detection.kernels.arrays import Array
from ..messages.raw_image import to_grey
from .image_formats import decode_image_bytes

IMAGE_SUFFIXES = frozenset(
    (".png", ".tif", ".tiff", ".pgm", ".ppm", ".pnm", ".bmp", ".jpg", ".jpeg", ".npy")
)


def read_image(path: str | Path) -> Array:
    """A file's grey values at their full depth."""
    try:
        return to_grey(read_pixels(path))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_pixels(path: str | Path) -> Array:
    """(height, width), or (height, width, 3) as BGR."""
    data = read_bytes(path, MAX_RECORD_BYTES)
    return _decode_npy(data) if data.startswith(b"\x93NUMPY") else decode_image_bytes(data)


def _decode_npy(data: bytes) -> Array:
    stream = io.BytesIO(data)
    npy: Any = np.lib.format  # typed only in some releases
    try:
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(stream)
    except Exception:  # NumPy evaluates the header as Python, which can fail in any way
        raise ValueError("the .npy header is damaged; save the array again") from None
    sides = [side for side in shape if side != 1]
    if dtype.kind not in "buif" or len(sides) < 2 or sides[2:] not in ([], [3], [4]):
        raise ValueError(
            f"the array is {dtype} of shape {shape}; save one image of real numbers to each file"
        )
    check_image_size(sides[1], sides[0])
    count = int(np.prod(sides))
    if len(data) - stream.tell() < count * dtype.itemsize:
        raise ValueError("the array is cut off; save it again")
    pixels = np.frombuffer(data, dtype, count, stream.tell())
    pixels = pixels.reshape(sides, order="F" if is_fortran else "C")
    native = np.uint8 if dtype.kind == "b" else dtype.newbyteorder("=")
    return (pixels if pixels.ndim == 2 else pixels[..., 2::-1]).astype(native, order="C")
