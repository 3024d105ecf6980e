"""Detect, and optionally record and calibrate from, boards from a live camera."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros.launching import actions
from tof_grid_detector.ros.launching.wiring import wire


def generate_launch_description() -> LaunchDescription:
    return actions.description(actions.camera_arguments(), build)


def build(launch: actions.Launch) -> list[Action]:
    return launch.one_camera(wire(launch.options, base=launch.base))
