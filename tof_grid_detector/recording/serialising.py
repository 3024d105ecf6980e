"""Messages as CDR bytes, with the definitions that let any reader decode them."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..bags.mcap_records import Channel, Schema
from ..bags.metadata import HASH_KEY, OFFERED_QOS, QOS_KEY
from ..common.message_types import SourceMessage

_SEPARATOR = "=" * 80 + "\nMSG: "


def message_class(type_name: str) -> Any:
    return _typestore().types[type_name]


def serialised(source: SourceMessage) -> tuple[Channel, memoryview]:
    """The channel and bytes of a message from rclpy, rosbags or us, with every field as it came."""
    if isinstance(source.message, bytes):
        return _channel(source.topic, source.type_name), memoryview(source.message)
    message = _for_rosbags(source.message, source.type_name)
    data = _typestore().serialize_cdr(message, source.type_name)
    return _channel(source.topic, source.type_name), data


def _for_rosbags(message: Any, type_name: str) -> Any:
    """rosbags serialises any object with the right fields, so long as its arrays are NumPy's."""
    if hasattr(message, "__msgtype__"):
        return message
    values = {}
    for name, description in _typestore().fielddefs[type_name][1]:
        values[name] = getattr(message, name)
        if description[0] == Nodetype.ARRAY or description[0] == Nodetype.SEQUENCE:
            item = description[1][0]
            if item[0] == Nodetype.BASE:
                values[name] = np.ascontiguousarray(values[name], item[1][0])
    return message_class(type_name)(**values)


@cache
def _channel(topic: str, type_name: str) -> Channel:
    schema = Schema(type_name, "ros2msg", _definition(type_name).encode())
    metadata = (QOS_KEY, OFFERED_QOS), (HASH_KEY, _typestore().hash_rihs01(type_name))
    return Channel(topic, schema, "cdr", metadata)


def _definition(type_name: str) -> str:
    """A type's text and then its parts', as rosbag2 joins them. Ours keep their comments."""
    generated, _ = _typestore().generate_msgdef(type_name, ros_version=2)
    first, *parts = generated.split(_SEPARATOR)
    texts = [_own_definitions().get(type_name, first)]
    for part in parts:
        name, _, fields = part.partition("\n")
        texts.append(f"{name}\n" + _own_definitions().get(name.replace("/", "/msg/"), fields))
    return _SEPARATOR.join(texts)


@cache
def _typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for name, definition in _own_definitions().items():
        types.update(get_types_from_msg(definition, name))
    store.register(types)
    return store


@cache
def _own_definitions() -> dict[str, str]:
    """The .msg files: beside this module once installed, else at the top of the checkout."""
    here = Path(__file__).parent
    for folder in (here / "definitions", Path(__file__).resolve().parents[2] / "msg"):
        if (folder / "GridDetection.msg").is_file():
            return {
                f"tof_grid_detector/msg/{path.stem}": path.read_text(encoding="utf-8")
                for path in sorted(folder.glob("*.msg"))
            }
    raise FileNotFoundError(f"{here / 'definitions'} is missing; install tof_grid_detector again")
