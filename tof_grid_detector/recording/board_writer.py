"""One board as messages in a bag: its frame as it came, and its GridDetection."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ..bags.writer import BagWriter
from ..common.message_types import DETECTION, SourceMessage
from ..detection import Board, Camera, Detection
from ..detection.kernels.arrays import Array
from ..frames.bag_description import BagDescription, RecordedCamera
from ..frames.frame import Frame
from ..frames.sensors import SensorOverrides, sensor_profile
from .detection_message import detection_message, header_message
from .serialising import message_class, serialised

# What completes a frame comes last, so a player's listener, or a cut file, has the rest by then.
_ORDER = ("camera_info", "distance", "amplitude", "cloud")
_ENCODINGS = {
    "uint8": "mono8",
    "uint16": "mono16",
    "int8": "8SC1",
    "int16": "16SC1",
    "int32": "32SC1",
    "float32": "32FC1",
    "float64": "64FC1",
}
_FLOAT32_FIELD = 7


class BoardWriter:
    """Writes frames and their detections to a bag, with the description that re-reads them."""

    def __init__(self, bag: BagWriter, board: Board, camera: RecordedCamera) -> None:
        self.bag = bag
        self.camera = camera  # where frames come from now; its topics are learnt from them
        self._board = board
        self._recorded: dict[str, RecordedCamera] = {}
        self._last_stamp_ns = 0
        message_class(DETECTION)  # load the types now, not in the middle of a stream

    def write(self, frame: Frame, detection: Detection) -> None:
        camera, prefix = self.camera, self.camera.name.rstrip("/")
        if not frame.sources:
            frame = replace(frame.uncorrected or frame, stamp_ns=self._stamp_for(frame))
            frame = replace(frame, sources=_sources_for(frame, prefix))
            kind = (camera.profile if frame.distance_m is None else frame).distance_kind
            profile = sensor_profile("generic", SensorOverrides(distance_kind=kind))
            camera = replace(camera, profile=profile)
        sources = {role: frame.sources[role] for role in _ORDER if role in frame.sources}
        camera = replace(camera, topics={role: source.topic for role, source in sources.items()})
        camera = _combined(self._recorded.get(camera.name, camera), camera)
        result = detection_message(detection, self._board, frame, message_class)
        messages = [
            *sources.values(),
            SourceMessage(f"{prefix}/grid/detection", DETECTION, result),
        ]
        description = BagDescription(self._board, (camera,)).to_metadata()
        self.bag.add(list(map(serialised, messages)), frame.stamp_ns, description)
        self._recorded[camera.name] = camera
        self._last_stamp_ns = frame.stamp_ns

    def _stamp_for(self, frame: Frame) -> int:
        """Picture number n is stamped n seconds, so that a rig's bags match as its folders do."""
        number = int(frame.name) if frame.name.isdecimal() and len(frame.name) < 10 else 0
        stamp_ns = frame.stamp_ns or number * 10**9
        return stamp_ns if stamp_ns > self._last_stamp_ns else self._last_stamp_ns + 10**9


def _combined(earlier: RecordedCamera, now: RecordedCamera) -> RecordedCamera:
    """One description for both. A stream that one frame lacks still belongs to the camera."""
    topics = {**now.topics, **earlier.topics}
    if (
        (earlier.profile, earlier.camera) != (now.profile, now.camera)
        or not now.topics.items() <= topics.items()
        or {"amplitude", "cloud"} <= topics.keys()
    ):
        raise ValueError(
            f"the boards of camera {now.name} differ in sensor, topics or calibration, which one "
            "bag cannot describe; record each input to a bag of its own"
        )
    return replace(now, topics=topics)


def _sources_for(frame: Frame, prefix: str) -> dict[str, SourceMessage]:
    """Messages that decode to the same arrays as a frame that was read from files."""
    header = header_message(frame, message_class)
    messages = {}
    if frame.points_m is not None:
        messages["cloud"] = _cloud(header, frame.points_m, frame.amplitude)
    else:
        messages["amplitude"] = _image(header, frame.amplitude)
        if frame.distance_m is not None:
            messages["distance"] = _image(header, frame.distance_m.astype(np.float32))
    messages["camera_info"] = _camera_info(header, frame.camera, *frame.amplitude.shape)
    return {
        role: SourceMessage(f"{prefix}/{role}", message.__msgtype__, message)
        for role, message in messages.items()
    }


def _image(header: Any, pixels: Array) -> Any:
    kind = pixels.dtype.name if pixels.dtype.name in _ENCODINGS else "float64"
    rows = np.ascontiguousarray(pixels, kind).view(np.uint8)
    return message_class("sensor_msgs/msg/Image")(
        header=header,
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=_ENCODINGS[kind],
        is_bigendian=int(sys.byteorder == "big"),
        step=rows.shape[1],
        data=rows.ravel(),
    )


def _cloud(header: Any, points_m: Array, amplitude: Array) -> Any:
    values = np.ascontiguousarray(np.dstack([points_m, amplitude]), "<f4")
    field = message_class("sensor_msgs/msg/PointField")
    return message_class("sensor_msgs/msg/PointCloud2")(
        header=header,
        height=values.shape[0],
        width=values.shape[1],
        fields=[
            field(name=name, offset=4 * place, datatype=_FLOAT32_FIELD, count=1)
            for place, name in enumerate(("x", "y", "z", "intensity"))
        ],
        is_bigendian=False,
        point_step=16,
        row_step=16 * values.shape[1],
        data=values.view(np.uint8).ravel(),
        is_dense=False,
    )


def _camera_info(header: Any, camera: Camera | None, height: int, width: int) -> Any:
    matrix = camera.K if camera else np.zeros((3, 3))  # ROS's way to say "not calibrated"
    return message_class("sensor_msgs/msg/CameraInfo")(
        header=header,
        height=height,
        width=width,
        distortion_model=camera.model if camera else "",
        d=camera.D if camera else np.empty(0),
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([matrix, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=message_class("sensor_msgs/msg/RegionOfInterest")(
            x_offset=0, y_offset=0, height=0, width=0, do_rectify=False
        ),
    )
