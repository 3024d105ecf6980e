"""A Trigger service whose answer takes a while, during which the node goes on."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from .process import POLL_S, ProgramNode

_LAST_SPINS = 50  # ample for the executor to come round to an answer as the node ends


class SlowService:
    """Each request calls `begin`, and waits for the next call of `answer`."""

    def __init__(self, node: ProgramNode, name: str, begin: Callable[[], None]) -> None:
        self._node, self._begin = node, begin
        self._waiting: list[Any] = []
        self._unsent = 0
        # In the node's own group, a request that waits would block every other callback.
        node.create_service(Trigger, name, self._respond, callback_group=ReentrantCallbackGroup())

    def answer(self, ok: bool, message: str) -> None:
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            future.set_result((ok, message))

    def flush(self) -> None:
        """Send the answers that are ready, once the node has stopped spinning."""
        for _ in range(_LAST_SPINS):
            if self._unsent:
                self._node.spinner.spin_once(timeout_sec=POLL_S)

    async def _respond(self, _: Any, response: Any) -> Any:
        future = Future(executor=self._node.spinner)
        self._waiting.append(future)
        self._unsent += 1
        if self._node.done:
            self.answer(False, "the node is ending")
        else:
            self._begin()
        response.success, response.message = await future
        self._unsent -= 1
        return response
