"""A frame's result as one line of strict JSON."""

import json
from typing import Any

import numpy as np

from ...detection import Board, Detection
from ...frames.frame import Frame

JSON_VERSION = 1


def json_line(origin: str, camera: str, frame: Frame, board: Board, detection: Detection) -> str:
    # Spelled out, so that renaming a field of Detection cannot change what users have stored.
    height, width = frame.amplitude.shape
    pencils, pose, plane = detection.pencils, detection.pose, detection.plane
    part, size = detection.partial, detection.size_seen
    content = {
        "version": JSON_VERSION,
        "input": origin,
        "camera": camera,
        "frame": frame.name,
        "stamp_ns": frame.stamp_ns,
        "frame_id": frame.frame_id,
        "width": width,
        "height": height,
        "board": {"cols": board.cols, "rows": board.rows, "square_m": board.square_m},
        "found": detection.found,
        "status": detection.status.value,
        "reason": detection.reason,
        "corners": _numbers(detection.corners),
        "measured": detection.measured.tolist(),
        "order_ambiguous": bool(detection.order_ambiguous),
        "pencils": pencils
        and {
            "row_lines": _numbers(pencils.row_lines),
            "column_lines": _numbers(pencils.column_lines),
        },
        "geometric_error_px": _numbers(detection.geometric_error_px),
        "photometric_error": _numbers(detection.photometric_error),
        "pose": pose
        and {
            "rotation": _numbers(pose.rotation),
            "translation_m": _numbers(pose.translation_m),
            "reprojection_error_px": _numbers(pose.reprojection_error_px),
        },
        "plane": plane
        and {
            "normal": _numbers(plane.normal),
            "offset_m": _numbers(plane.offset_m),
            "rms_m": _numbers(plane.rms_m),
        },
        "corners_3d_m": _numbers(detection.corners_3d_m),
        "partial": part and {"corners": _numbers(part.corners), "nodes": part.nodes.tolist()},
        "size_seen": size and {"cols": int(size[0]), "rows": int(size[1])},
        "boards_seen": detection.boards_seen,
        "elapsed_s": detection.elapsed_s,
    }
    return json.dumps(content, allow_nan=False) + "\n"


def _numbers(values: Any) -> Any:
    """Plain numbers or lists of them, with null for what is absent or not finite."""
    array = np.asarray(values, float)
    finite = np.isfinite(array)
    plain = array if finite.all() else np.where(finite, array.astype(object), np.array(None))
    return plain.tolist()
