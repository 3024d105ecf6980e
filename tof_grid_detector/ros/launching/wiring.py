"""Turn what a user types for one camera into a detector's namespace, parameters and remappings.

All free text becomes an absolute path or name. With its leading slash, none of the YAML parsers
between a launch file and a node can take it for a number or a truth value.
"""

import fnmatch
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from ...common.board_text import parse_board_size, parse_square
from ...common.message_types import CLOUD
from ...common.option_error import OptionError
from ...common.text_files import read_yaml
from ...detection.option import Option
from ...frames.bag_description import DescribedBag
from ...frames.input_options import InputOptions
from ...frames.sensors import RANGE_AT_ONE_MHZ_M, SensorProfile, sensor_profile
from ...frames.topics import choose_cameras
from ..shared.board_parameters import BOARD_PARAMETERS

NODE_NAME = "tof_grid_detector"
NO_TOPIC = "none"
CAMERA_OPTIONS = (
    Option(
        "namespace",
        "",
        "the driver's namespace, in which the detector runs too; /swissranger if empty",
    ),
    Option(
        "sensor",
        "",
        "the driver's profile, which gives its topics and distance scale; sr4000 if empty",
    ),
    Option("board", "", "inner corners, as in 7x5"),
    Option("square", "", "side of one square, as in 0.06 or 60mm"),
    Option("record", "", "the bag to record boards to"),
    Option("keep", "", "which boards to record: new or all"),
    Option("record_partial", "", "false to record whole boards only"),
    Option("camera", "", "a calibration file, used in place of camera_info"),
    Option("range_correction", "", "a range_correction.yaml from `tof-grid calibrate`"),
    Option("amplitude", "", "the amplitude image or organised cloud, if not the profile's topic"),
    Option(
        "distance", "", f"the distance image, if not the profile's topic; {NO_TOPIC} to go without"
    ),
    Option("camera_info", "", "the CameraInfo topic, if not the profile's"),
    Option("params", "", "a file of further parameters, like config/detector.yaml"),
)
PATH_PARAMETERS = {
    "record": "record.path",
    "camera": "camera_file",
    "range_correction": "range_correction_file",
}
_WORD_PARAMETERS = {"keep": "record.keep", "sensor": "sensor"}
_ROLES: tuple[str, ...] = ("amplitude", "distance", "camera_info")
_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Wiring:
    """`parameters` take precedence over `params_file`; the last two fields come from both."""

    namespace: str
    parameters: dict[str, Any]
    remappings: dict[str, str]
    params_file: str
    board: dict[str, Any]
    marker_frame: str

    def name(self, relative: str) -> str:
        return f"{self.namespace.rstrip('/')}/{relative}"


def wire(options: Mapping[str, str], defaults: Mapping[str, Any] | None = None) -> Wiring:
    """An empty option counts as not given. `defaults` are parameters that all else overrides."""
    given = {name: text for name, text in options.items() if text}
    namespace = given.get("namespace", "swissranger").strip("/")
    namespace = "/" + (namespace and checked_name(namespace, "namespace"))
    params_file = absolute(given["params"]) if "params" in given else ""
    in_file = _file_parameters(params_file, namespace) if params_file else {}
    parameters = {name: value for name, value in (defaults or {}).items() if name not in in_file}
    parameters |= {key: absolute(given[o]) for o, key in PATH_PARAMETERS.items() if o in given}
    if "board" in given:
        parameters["board.cols"], parameters["board.rows"] = parse_board_size(given["board"])
    if "square" in given:
        parameters["board.square_m"] = parse_square(given["square"])
    parameters |= {key: given[o] for o, key in _WORD_PARAMETERS.items() if o in given}
    if "record_partial" in given:
        parameters["record.partial"] = _switch(given["record_partial"], "record_partial")
    in_force = in_file | parameters
    topics = _stock_topics(sensor_profile(str(in_force.get("sensor", "sr4000"))))
    topics |= {role: checked_name(given[role], role) for role in _ROLES if role in given}
    if topics["distance"] == NO_TOPIC:
        del topics["distance"]
        parameters["use_distance"] = False
    board = {option.name: in_force.get(option.name, option.default) for option in BOARD_PARAMETERS}
    marker_frame = str(in_force.get("markers.frame_id", ""))
    return Wiring(namespace, parameters, topics, params_file, board, marker_frame)


def wire_bag(path: str, options: Mapping[str, str], form: str = "{}:={}") -> Wiring:
    """Wire a detector to the camera that `tof-grid detect` would choose in a bag.

    An error spells an option and its value in the given `form`.
    """
    given = {name: text for name, text in options.items() if text}
    named = {role: given[role] for role in _ROLES if role in given}
    use_distance = named.get("distance") != NO_TOPIC
    if not use_distance:
        del named["distance"]
    if "sensor" in given:
        sensor_profile(given["sensor"])
    with DescribedBag(path) as bag:
        lead = bag.topics.get("/" + named.get("amplitude", "").strip("/"))
        if lead and lead.type_name == CLOUD:
            named["cloud"] = named.pop("amplitude")
        wanted = InputOptions(
            sensor=given.get("sensor"),
            namespaces=(given["namespace"],) if "namespace" in given else (),
            topics=named,
            use_distance=use_distance,
        )
        try:
            [camera] = choose_cameras(bag, wanted)
        except OptionError as error:
            raise ValueError(error.spelt(partial(_spelt, form))) from None
        board = bag.description and bag.description.board
    defaults = _profile_parameters(camera.profile) | {"reliable": True}
    if board:
        defaults |= {f"board.{name}": value for name, value in asdict(board).items()}
    topics = {"distance": NO_TOPIC, **camera.topics, "amplitude": camera.lead}
    return wire(given | topics | {"namespace": camera.name}, defaults)


def absolute(path: str, folder: str = "") -> str:
    return os.path.abspath(os.path.join(folder, os.path.expanduser(path)))


def checked_name(name: str, what: str) -> str:
    if not _ROS_NAME.fullmatch(name):
        raise ValueError(
            f"{what} must be a ROS name: letters, digits and underscores between slashes, with "
            f"no digit first; not {name!r}"
        )
    return name


def _switch(text: str, what: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{what} must be true or false, not {text!r}")
    return text.lower() == "true"


def _stock_topics(profile: SensorProfile) -> dict[str, str]:
    # Where a driver has a choice of amplitude, only a fork of it publishes the better one.
    return {
        "amplitude": profile.topics["amplitude"][-1],
        "distance": profile.topics["distance"][0],
        "camera_info": profile.topics["camera_info"][0],
    }


def _profile_parameters(profile: SensorProfile) -> dict[str, Any]:
    """The profile's name, and what a recording had overridden in it."""
    usual = asdict(sensor_profile(profile.name))
    changes = {name: value for name, value in asdict(profile).items() if value != usual[name]}
    if full_range_m := changes.pop("full_range_m", None):
        changes["modulation_mhz"] = RANGE_AT_ONE_MHZ_M / full_range_m
    return {"sensor": profile.name} | {k: v for k, v in changes.items() if v is not None}


def _spelt(form: str, name: str, value: str) -> str:
    """The one of CAMERA_OPTIONS that does what an option of `tof-grid` does."""
    name, value = ("distance", NO_TOPIC) if name == "no_distance" else (name, value)
    return form.format(name.removesuffix("_topic"), value).rstrip()


def _file_parameters(path: str, namespace: str) -> dict[str, Any]:
    """What a parameter file gives our node. ROS would ignore, in silence, one for another name."""
    node = f"{namespace.rstrip('/')}/{NODE_NAME}"
    values = {}
    for keys, value in _leaves(read_yaml(path)):
        if "ros__parameters" in keys:
            split = keys.index("ros__parameters")
            pattern = "/" + "/".join(keys[:split]).lstrip("/")
            if fnmatch.fnmatchcase(node, pattern.replace("/**", "*")):
                values[".".join(keys[split + 1 :])] = value
    if not values:
        raise ValueError(
            f"{path} has no parameters for {node}; put them under '/**:' and 'ros__parameters:'"
        )
    return values


def _leaves(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(tree, dict):
        yield keys, tree
        return
    for key, branch in tree.items():
        yield from _leaves(branch, (*keys, str(key)))
