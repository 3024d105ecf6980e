"""Run the detector on a simulated SR4000, in front of which a board moves."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros import launching
from tof_grid_detector.ros.wiring import wire


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launching.argument("calibrated", "have the camera publish its true intrinsics", "true"),
        launching.argument("rate", "frames a second", "10.0"),
    ]
    return launching.description(arguments + launching.camera_arguments(["sensor"]), actions)


def actions(options: launching.Options) -> list[Action]:
    wiring = wire(options)
    simulating = wiring.board | {
        "calibrated": options["calibrated"] == "true",
        "rate_hz": launching.number(options, "rate"),
    }
    simulator = launching.node("simulator_node", wiring.namespace, simulating)
    return [*launching.one_camera(wiring, options), simulator]
