"""Run the detector on a simulated SR4000, in front of which a board moves."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros.launching import actions
from tof_grid_detector.ros.launching.wiring import wire


def generate_launch_description() -> LaunchDescription:
    arguments = [
        actions.argument("calibrated", "have the camera publish its true intrinsics", "true"),
        actions.argument("rate", "frames a second", "10.0"),
    ]
    return actions.description(arguments + actions.camera_arguments(["sensor"]), build)


def build(options: actions.Arguments) -> list[Action]:
    wiring = wire(options)
    simulating = wiring.board | {
        "calibrated": options["calibrated"] == "true",
        "rate_hz": actions.number(options, "rate"),
    }
    simulator = actions.node("simulator_node", wiring.namespace, simulating)
    return [*actions.one_camera(wiring, options), simulator]
