"""A simulated SR4000, in front of which someone moves a board."""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator

from ..detection import Board
from ..detection.option import Option
from ..simulation import Scene, Sensor, Tour, capture, rig, rig_scenes, sr4000
from .shared.backlog import IMAGE_DEPTH
from .shared.board_parameters import BOARD_PARAMETERS, board_from
from .shared.driver_messages import driver_messages
from .shared.pacing import PACING_PARAMETERS, Pacer
from .shared.parameters import Parameters
from .shared.process import ProgramNode, run_node

SIMULATOR_PARAMETERS = (
    *BOARD_PARAMETERS,
    Option("rate_hz", 10.0, "frames a second", limits=(0.1, 1000)),
    Option("frames", 0, "how many frames to publish; 0 for no end", limits=(0, math.inf)),
    Option("seed", 0, "chooses the room, the poses and the noise", limits=(0, math.inf)),
    Option("calibrated", False, "put the true intrinsics in camera_info, rather than zeros"),
    Option("rig.cameras", 1, "how many cameras the simulated rig has", limits=(1, 8)),
    Option("rig.index", 0, "which of them this is, from 0", limits=(0, 7)),
    *PACING_PARAMETERS,
)
_RIG_POSES = 40  # held for a second each, and then repeated


class SimulatorNode(ProgramNode):
    def __init__(self) -> None:
        super().__init__("tof_grid_simulator")
        self._values = values = Parameters(self, SIMULATOR_PARAMETERS).values
        if values["rig.index"] >= values["rig.cameras"]:
            raise ValueError(f"rig.index must be below rig.cameras, {values['rig.cameras']}")
        sensors = rig([Sensor(sr4000())] * values["rig.cameras"])
        self._sensor = sensors[values["rig.index"]]
        self._scene_at = _scenes(board_from(values), sensors, values["seed"])
        self._pacer = Pacer(self, values)
        first = driver_messages(capture(self._scene_at(0), self._sensor, 0), False)
        self._outputs = {
            topic: self.create_publisher(type(message), topic, IMAGE_DEPTH)
            for topic, message in first.items()
        }

    def run(self) -> None:
        values = self._values
        self._pacer.wait_for_start([o for t, o in self._outputs.items() if t != "camera_info"])
        self.get_logger().info(f"publishing a simulated SR4000 in {self.get_namespace()}")
        ticks = self._shared_ticks() if values["rig.cameras"] > 1 else self._own_ticks()
        for tick, stamp_ns in itertools.islice(ticks, values["frames"] or None):
            seed = values["seed"] + tick * values["rig.cameras"] + values["rig.index"]
            shot = capture(self._scene_at(tick / values["rate_hz"]), self._sensor, seed)
            self._pacer.wait_for_turn()
            if self.done:
                return
            for topic, message in driver_messages(shot, values["calibrated"], stamp_ns).items():
                self._outputs[topic].publish(message)
        self._pacer.finish(self._outputs.values())

    def _own_ticks(self) -> Iterator[tuple[int, int]]:
        """Every frame in turn, so that a slow machine gives the same run, only later."""
        start_ns, period_s, due_s = time.time_ns(), 1 / self._values["rate_hz"], time.monotonic()
        for tick in itertools.count():
            self._pacer.sleep_until(due_s)
            due_s = max(due_s + period_s, time.monotonic())
            yield tick, start_ns + round(tick * period_s * 1e9)

    def _shared_ticks(self) -> Iterator[tuple[int, int]]:
        """Frames numbered by the wall clock, on which the processes of a rig agree."""
        period_ns = round(1e9 / self._values["rate_hz"])
        while True:
            tick, past_ns = divmod(time.time_ns(), period_ns)
            self._pacer.sleep_until(time.monotonic() + (period_ns - past_ns) / 1e9)
            yield tick + 1, (tick + 1) * period_ns


def _scenes(board: Board, sensors: list[Sensor], seed: int) -> Callable[[float], Scene]:
    if len(sensors) == 1:
        return Tour(board, sensors[0].camera, seed).scene
    scenes = list(rig_scenes(board, sensors, _RIG_POSES, seed))
    return lambda time_s: scenes[int(time_s) % len(scenes)]


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
