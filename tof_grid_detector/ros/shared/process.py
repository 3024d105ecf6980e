"""The life of a node's process: start, one-line errors, and a clean end on a signal."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ...common.libraries import version_warning
from .lifeline import end_with_launch

POLL_S = 0.1  # how soon a waiting node notices a signal or a deadline
_BAD_START = 2  # the exit status that argparse gives for bad arguments


class ProgramNode(Node):
    """A node that is the whole of its process. Set `done` to end it."""

    def __init__(self, name: str, streams: bool = False) -> None:
        """A node that `streams` takes a camera's messages, and needs the cheapest executor."""
        super().__init__(name)
        self._repeated: dict[float, list[Callable[[], None]]] = {}
        self.done = False
        self.spinner = (streams and _events_executor()) or SingleThreadedExecutor()
        self.spinner.add_node(self)
        logging.getLogger("tof_grid_detector").addHandler(_RosLog(self))
        if warning := version_warning():
            self.get_logger().warning(warning)

    def run(self) -> None:
        self.spin_until(lambda: False)

    def close(self) -> None:
        """Finish what must not be lost. ROS still works here."""

    def every(self, period_s: float, action: Callable[[], None]) -> None:
        """Repeat by the steady clock, which runs even where simulated time stands still."""
        actions = self._repeated.setdefault(period_s, [])
        actions.append(action)

        def act() -> None:
            for each in actions:
                each()

        if len(actions) == 1:  # they share a timer, as each waking of the executor is dear
            self.create_timer(period_s, act, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def spin_until(self, condition: Callable[[], bool]) -> None:
        while not self.done and not condition():
            self.spinner.spin_once(timeout_sec=POLL_S)


def _events_executor() -> Any:
    """It is told of each message, where the usual one lists all of the node's parts anew."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Humble, and early Jazzy
        return None
    return EventsExecutor()


class _RosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


def cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}"
    return str(error) if isinstance(error, ValueError | OSError) else f"{error!r:.300}"


def start_thread(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, daemon=True)
    thread.start()
    return thread


def run_node(make_node: Callable[[], ProgramNode]) -> int:
    """Run a node until it is done or is signalled, and give the exit status."""
    # Nothing can be lost yet, and an exception would not get out of the compiler.
    _on_signal(lambda *_: os._exit(0))
    end_with_launch()
    try:
        # rclpy's handlers would shut ROS down under the node, before it has closed its bag.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _fail(f"cannot start ROS with these arguments: {error}", _BAD_START)
    try:
        node = make_node()
    except (ValueError, OSError) as error:
        rclpy.shutdown()
        return _fail(cause(error), _BAD_START)
    _on_signal(lambda *_: setattr(node, "done", True))
    gc.freeze()  # else each full collection walks all of numba, and stalls the frames
    try:
        node.run()
    except (ValueError, OSError) as error:
        return _fail(cause(error), 1)
    finally:
        node.close()
        node.spinner.shutdown()
        node.destroy_node()
        rclpy.shutdown()
        # A terminal and `ros2 launch` each send a signal, and the second may come as we exit.
        _on_signal(signal.SIG_IGN)
    return 0


def _on_signal(handler: Callable[..., None] | signal.Handlers) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _fail(message: str, status: int) -> int:
    print("error:", " ".join(message.split()), file=sys.stderr)
    return status
