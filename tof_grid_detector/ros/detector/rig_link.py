"""Tell the other detectors of a rig, on whatever host, which moments to keep."""

import re
import uuid
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from ..shared.backlog import RESULT_DEPTH
from ..shared.ros_names import checked_topic

_REQUEST = re.compile(r"(keep|undo) (-?\d{1,19}) (\S+)")


class RigLink:
    """Requests are "keep" or "undo", a stamp in nanoseconds and the sender. Others are ignored."""

    def __init__(self, node: Node, topic: str, on_request: Callable[[str, int], None]) -> None:
        self._node, self._on_request = node, on_request
        self._sender = uuid.uuid4().hex  # nodes on different hosts may have the same name
        self._publisher = node.create_publisher(
            String, checked_topic(topic, "rig.topic"), RESULT_DEPTH
        )
        node.create_subscription(String, topic, self._receive, RESULT_DEPTH)

    @property
    def peers(self) -> int:
        return max(int(self._node.count_publishers(self._publisher.topic_name)) - 1, 0)

    def request(self, verb: str, stamp_ns: int) -> None:
        self._publisher.publish(String(data=f"{verb} {stamp_ns} {self._sender}"))

    def _receive(self, message: String) -> None:
        request = _REQUEST.fullmatch(message.data)
        if request and request[3] != self._sender:
            self._on_request(request[1], int(request[2]))
