"""The actions that the launch files share."""

import atexit
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ...common.text_files import read_yaml
from .rviz_config import fitted
from .wiring import CAMERA_OPTIONS, NODE_NAME, Wiring

PACKAGE = "tof_grid_detector"
Arguments = dict[str, str]


def description(arguments: Sequence[Any], build: Callable[[Arguments], list[Any]]) -> Any:
    """A launch file whose actions `build` makes from the text of the arguments."""
    rviz = DeclareLaunchArgument(
        "rviz",
        default_value="auto",
        choices=["auto", "true", "false"],
        description="start RViz 2; auto does where it is installed and there is a screen",
    )
    declared = [*arguments, rviz]

    def actions(context: Any) -> list[Any]:
        return build({one.name: context.launch_configurations[one.name] for one in declared})

    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def argument(name: str, text: str, default: str | None = "") -> Any:
    """A default of None makes it required, and true or false makes it a switch."""
    choices = ["true", "false"] if default in ("true", "false") else None
    return DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)


def camera_arguments(without: Iterable[str] = ()) -> list[Any]:
    return [argument(o.name, o.description) for o in CAMERA_OPTIONS if o.name not in without]


def number(options: Arguments, name: str) -> float:
    try:
        return float(options[name])
    except ValueError:
        raise ValueError(f"{name} must be a number, not {options[name]!r}") from None


def node(
    executable: str, namespace: str, *parameters: Any, then_stop: bool = False, **details: Any
) -> Any:
    """A node whose failure ends the launch; with `then_stop`, its end does too."""

    def react(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode:
            # Only an exception makes `ros2 launch` itself exit with a failure.
            raise RuntimeError(f"{executable} failed; its reason is above")
        return Shutdown(reason=f"{executable} has finished") if then_stop else None

    details |= {"namespace": namespace, "parameters": [part for part in parameters if part]}
    return Node(package=PACKAGE, executable=executable, output="screen", on_exit=react, **details)


def detector(wiring: Wiring) -> Any:
    parameters, remaps = (wiring.params_file, wiring.parameters), list(wiring.remappings.items())
    return node("detector_node", wiring.namespace, *parameters, name=NODE_NAME, remappings=remaps)


def one_camera(wiring: Wiring, options: Arguments) -> list[Any]:
    """A detector, with what it takes to see its results."""
    frame = {"camera_frame": "/" + wiring.marker_frame} if wiring.marker_frame else {}
    shown = transforms(wiring.namespace, frame) + rviz(options, wiring.namespace, [wiring])
    return [detector(wiring), *shown]


def transforms(namespace: str, parameters: Mapping[str, str]) -> list[Any]:
    if "tf2_msgs" not in get_packages_with_prefixes():
        return [LogInfo(msg="tf2_msgs is not installed, so no transforms are published")]
    parameters = {"view_frame": _view_frame(namespace), **parameters}
    return [node("transforms_node", namespace, parameters)]


def uses_rviz(options: Arguments) -> bool:
    installed = "rviz2" in get_packages_with_prefixes()
    if options["rviz"] == "true" and not installed:
        raise ValueError("RViz 2 is not installed; install rviz2, or give rviz:=false")
    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return options["rviz"] == "true" or (options["rviz"] == "auto" and installed and has_screen)


def rviz(options: Arguments, namespace: str, cameras: Iterable[Wiring]) -> list[Any]:
    if not uses_rviz(options):
        return []
    template = read_yaml(os.path.join(get_package_share_directory(PACKAGE), "config/detector.rviz"))
    config = fitted(template, [camera.namespace for camera in cameras], _view_frame(namespace))
    with tempfile.NamedTemporaryFile("w", prefix="tof_grid_", suffix=".rviz", delete=False) as file:
        yaml.safe_dump(config, file)
    atexit.register(os.remove, file.name)
    return [Node(package="rviz2", executable="rviz2", arguments=["-d", file.name])]


def _view_frame(namespace: str) -> str:
    return f"{namespace.rstrip('/')}/grid_view"
