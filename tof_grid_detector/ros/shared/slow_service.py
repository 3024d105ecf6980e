"""A Trigger service whose answer takes a while, during which the node goes on."""

from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from .process import ProgramNode


class SlowService:
    """Each request calls `begin`, and waits for the next call of `answer`.

    The executor's own sending of the response is put off. A coroutine would do, but Jazzy's
    events executor cannot run one.
    """

    def __init__(self, node: ProgramNode, name: str, begin: Callable[[], None]) -> None:
        self._node, self._begin = node, begin
        self._waiting: list[Any] = []
        service = node.create_service(Trigger, name, lambda _, response: response)
        self._send, service.send_response = service.send_response, self._put_off

    def answer(self, ok: bool, message: str) -> None:
        waiting, self._waiting = self._waiting, []
        for header in waiting:
            self._send(Trigger.Response(success=ok, message=message), header)

    def _put_off(self, _: Any, header: Any) -> None:
        self._waiting.append(header)
        if self._node.done:
            self.answer(False, "the node is ending")
        else:
            self._begin()
