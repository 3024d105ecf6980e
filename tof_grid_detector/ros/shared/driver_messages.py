"""A simulated shot as the messages that the swissranger driver publishes."""

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField

from ...detection import Camera
from ...detection.kernels.arrays import Array
from ...simulation import Shot, driver_words

_CLOUD_FIELDS = ("x", "y", "z", "intensity", "confidence")


def driver_messages(shot: Shot, calibrated: bool) -> dict[str, Any]:
    """The messages by topic, with empty headers. Only a fork has the 16-bit intensity."""
    words = driver_words(shot)
    height, width = shot.amplitude.shape
    return {
        "camera_info": camera_info(shot.camera if calibrated else None, width, height),
        "distance/image_raw": image(words.distance8),
        "distance/image_raw16": image(words.distance16),
        "confidence/image_raw": image(words.confidence8),
        "intensity/image_raw": image(words.intensity8),
        "intensity/image_raw16": image(words.intensity16),
        "pointcloud2_raw": _cloud(words.cloud),
    }


def image(pixels: Array) -> Image:
    height, width = pixels.shape
    encoding, step = f"mono{8 * pixels.itemsize}", width * pixels.itemsize
    return Image(height=height, width=width, encoding=encoding, step=step, data=_data(pixels))


def camera_info(camera: Camera | None, width: int, height: int) -> CameraInfo:
    info = CameraInfo(width=width, height=height)
    if camera:
        info.distortion_model, info.d = camera.model, camera.D.tolist()
        info.k, info.r = camera.K.flatten(), np.eye(3).flatten()
        info.p = np.pad(camera.K, ((0, 0), (0, 1))).flatten()
    return info


def _cloud(points: Array) -> PointCloud2:
    height, width, _ = points.shape
    return PointCloud2(
        height=height,
        width=width,
        fields=[
            PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
            for place, name in enumerate(_CLOUD_FIELDS)
        ],
        point_step=4 * len(_CLOUD_FIELDS),
        row_step=4 * len(_CLOUD_FIELDS) * width,
        data=_data(points),
        is_dense=True,  # as the driver says, even with NaNs
    )


def _data(values: Array) -> "array.array[int]":
    # Given any other type, Humble checks the bytes one by one.
    return array.array("B", values.astype(values.dtype.newbyteorder("<")).tobytes())
