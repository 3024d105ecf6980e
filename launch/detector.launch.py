"""Detect, and optionally record, boards from a live camera."""

from launch import LaunchDescription

from tof_grid_detector.ros import launching
from tof_grid_detector.ros.wiring import wire


def generate_launch_description() -> LaunchDescription:
    return launching.description(
        launching.camera_arguments(), lambda options: launching.one_camera(wire(options), options)
    )
