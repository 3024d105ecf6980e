"""Play a ROS 1 or ROS 2 bag to the detector, every frame of it."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros.launching import actions
from tof_grid_detector.ros.launching.wiring import absolute, wire_bag


def generate_launch_description() -> LaunchDescription:
    arguments = [
        actions.argument("bag", "the ROS 1 or ROS 2 bag to play", None),
        actions.argument("rate", "speed, as a multiple of the recorded one", "1.0"),
        actions.argument("loop", "start again at the end", "false"),
    ]
    return actions.description(arguments + actions.camera_arguments(), build)


def build(options: actions.Arguments) -> list[Action]:
    bag = absolute(options["bag"])
    wiring = wire_bag(bag, options)
    playing = {
        "bag": bag,
        "rate": actions.number(options, "rate"),
        "loop": options["loop"] == "true",
        "lockstep_topic": wiring.name("grid/detection"),
    }
    then_stop = not actions.uses_rviz(options)
    player = actions.node("player_node", wiring.namespace, playing, then_stop=then_stop)
    return [*actions.one_camera(wiring, options), player]
