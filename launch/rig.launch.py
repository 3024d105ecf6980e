"""Run one detector for each camera of a rig, and publish the rig's transforms."""

from launch import Action, LaunchDescription

from tof_grid_detector.ros.launching import actions
from tof_grid_detector.ros.launching.rig_plan import plan_rig
from tof_grid_detector.ros.launching.wiring import absolute


def generate_launch_description() -> LaunchDescription:
    arguments = [
        actions.argument("rig", "the file that lists the cameras, like config/rig.yaml", None),
        actions.argument("cameras", "those to run on this host, as in left,right; all if empty"),
        actions.argument("record", "a folder for the bags, one for each camera"),
        actions.argument("calibration", "the folder that `tof-grid calibrate` wrote for the rig"),
        actions.argument("simulate", "start a simulated SR4000 for each camera", "false"),
    ]
    return actions.description(arguments, build)


def build(options: actions.Arguments) -> list[Action]:
    plan = plan_rig(
        absolute(options["rig"]), options["cameras"], options["record"], options["calibration"]
    )
    started = actions.rviz(options, f"/{plan.name}", plan.cameras.values())
    for index, (name, wiring) in enumerate(plan.cameras.items()):
        if name not in plan.local:
            continue
        started.append(actions.detector(wiring))
        if index == 0:  # on one host only
            started += actions.transforms(f"/{plan.name}", plan.transforms)
        if options["simulate"] == "true":
            place = {"rig.cameras": len(plan.cameras), "rig.index": index}
            started.append(actions.node("simulator_node", wiring.namespace, wiring.board | place))
    return started
