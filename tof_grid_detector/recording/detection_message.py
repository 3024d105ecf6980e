"""A Detection as GridDetection and PartialGrid messages, for rclpy and rosbags alike."""

import math
from typing import Any

import numpy as np

from ..common.message_types import DETECTION, PARTIAL
from ..detection import Board, Detection, PartialGrid, Pencils, Plane, Pose
from ..detection.kernels.arrays import Floats
from ..frames.frame import Frame
from ..frames.messages.building import MessageBuilder, MessageClass

_NO_PENCILS = Pencils(np.empty((0, 3)), np.empty((0, 3)))
_NO_POSE = Pose(np.eye(3), np.zeros(3), 0.0)
_NO_PLANE = Plane(np.zeros(3), 0.0, 0.0)


def detection_message(
    detection: Detection, board: Board, frame: Frame, message_class: MessageClass
) -> Any:
    """The GridDetection of a frame. rclpy insists on Python's own numbers, hence the casts."""

    def rows(type_name: str, fields: str, values: Any) -> list[Any]:
        kind = message_class(type_name)
        table = np.asarray(values, float).reshape(-1, len(fields)).tolist()
        return [kind(**dict(zip(fields, row, strict=True))) for row in table]

    corner = message_class("tof_grid_detector/msg/GridCorner")
    pencils = detection.pencils or _NO_PENCILS
    pose = detection.pose or _NO_POSE
    quaternion = quaternion_xyzw(pose.rotation)
    plane = detection.plane or _NO_PLANE
    points = detection.corners_3d_m
    geometric, photometric = detection.geometric_error_px, detection.photometric_error
    return message_class(DETECTION)(
        **_about_the_frame(board, frame, message_class),
        found=detection.found,
        status=detection.status.value,
        reason=detection.reason,
        corners=[
            corner(x=float(x), y=float(y), measured=bool(measured))
            for (x, y), measured in zip(detection.corners.tolist(), detection.measured, strict=True)
        ],
        order_ambiguous=bool(detection.order_ambiguous),
        has_pencils=detection.pencils is not None,
        row_lines=rows("tof_grid_detector/msg/GridLine", "abc", pencils.row_lines),
        column_lines=rows("tof_grid_detector/msg/GridLine", "abc", pencils.column_lines),
        has_geometric_error=math.isfinite(geometric),
        geometric_error_px=float(geometric) if math.isfinite(geometric) else 0.0,
        has_photometric_error=math.isfinite(photometric),
        photometric_error=float(photometric) if math.isfinite(photometric) else 0.0,
        has_pose=detection.pose is not None,
        pose=message_class("geometry_msgs/msg/Pose")(
            position=rows("geometry_msgs/msg/Point", "xyz", pose.translation_m)[0],
            orientation=rows("geometry_msgs/msg/Quaternion", "xyzw", quaternion)[0],
        ),
        reprojection_error_px=float(pose.reprojection_error_px),
        has_plane=detection.plane is not None,
        plane_normal=rows("geometry_msgs/msg/Vector3", "xyz", plane.normal)[0],
        plane_offset_m=float(plane.offset_m),
        plane_rms_m=float(plane.rms_m),
        has_corners_3d=points is not None,
        corners_3d_m=rows("geometry_msgs/msg/Point", "xyz", [] if points is None else points),
        elapsed_s=float(detection.elapsed_s),
    )


def partial_message(
    part: PartialGrid, board: Board, frame: Frame, message_class: MessageClass
) -> Any:
    corner = message_class("tof_grid_detector/msg/GridCorner")
    node = message_class("tof_grid_detector/msg/GridNode")
    return message_class(PARTIAL)(
        **_about_the_frame(board, frame, message_class),
        corners=[corner(x=x, y=y, measured=True) for x, y in part.corners.tolist()],
        nodes=[node(col=col, row=row) for col, row in part.nodes.tolist()],
    )


def _about_the_frame(board: Board, frame: Frame, message_class: MessageClass) -> dict[str, Any]:
    return {
        "header": MessageBuilder(message_class, frame.stamp_ns, frame.frame_id).header(),
        "board": message_class("tof_grid_detector/msg/GridBoard")(
            cols=board.cols, rows=board.rows, square_m=board.square_m
        ),
        "image_width": frame.amplitude.shape[1],
        "image_height": frame.amplitude.shape[0],
    }


def quaternion_xyzw(rotation: Floats) -> tuple[float, float, float, float]:
    """The unit quaternion of a rotation matrix, with w at or above 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    # Each row is the quaternion times four of one of its parts; the largest is well conditioned.
    products = [
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    ]
    x, y, z, w = products[max(range(4), key=lambda part: products[part][part])]
    length = math.copysign(math.hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length
