"""Detect, and optionally record, boards from a live camera."""

from launch import LaunchDescription

from tof_grid_detector.ros.launching import actions
from tof_grid_detector.ros.launching.wiring import wire


def generate_launch_description() -> LaunchDescription:
    return actions.description(
        actions.camera_arguments(), lambda options: actions.one_camera(wire(options), options)
    )
