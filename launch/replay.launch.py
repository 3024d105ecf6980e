"""Play a ROS 1 or ROS 2 bag to the detector, every frame of it."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros import launching
from tof_grid_detector.ros.wiring import absolute, wire_bag


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launching.argument("bag", "the ROS 1 or ROS 2 bag to play", None),
        launching.argument("rate", "speed, as a multiple of the recorded one", "1.0"),
        launching.argument("loop", "start again at the end", "false"),
    ]
    return launching.description(arguments + launching.camera_arguments(), actions)


def actions(options: launching.Options) -> list[Action]:
    bag = absolute(options["bag"])
    wiring = wire_bag(bag, options)
    playing = {
        "bag": bag,
        "rate": launching.number(options, "rate"),
        "loop": options["loop"] == "true",
        "lockstep_topic": wiring.name("grid/detection"),
    }
    then_stop = not launching.uses_rviz(options)
    player = launching.node("player_node", wiring.namespace, playing, then_stop)
    return [*launching.one_camera(wiring, options), player]
