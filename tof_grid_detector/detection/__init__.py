"""Find a chequerboard in a time-of-flight frame: arrays in, a Detection out."""

from .board import Board
from .camera import Camera
from .detector import Detector
from .result import Detection, PartialGrid, Pencils, Plane, Pose, Status
from .settings import Settings

__all__ = [
    "Board",
    "Camera",
    "Detection",
    "Detector",
    "PartialGrid",
    "Pencils",
    "Plane",
    "Pose",
    "Settings",
    "Status",
]
