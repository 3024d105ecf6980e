"""The demo's end: the simulated camera looks at a wall, through the real correction node."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from demo_nodes import listening, node_process, stamp_of
from sensor_msgs.msg import Image, PointCloud2

from tof_grid_detector.detection import Board
from tof_grid_detector.frames.messages.point_cloud import decode_cloud
from tof_grid_detector.ros.launching.wiring import wire_correction
from tof_grid_detector.ros.shared.driver_messages import driver_messages
from tof_grid_detector.simulation import Rigid, Scene, Sensor, Target, capture, sr4000
from tof_grid_detector.simulation.printing import PLAIN
from tof_grid_detector.simulation.tour import USUAL_RANGE_ERROR

WALLS_M = (1.0, 1.5, 2.0)  # within the distances at which the tour holds the usual board
FRAMES = 10  # are averaged for each wall, as no calibration takes out a pixel's noise
RESEND_S = 0.5  # a frame is lost until the node has found us
PATIENCE_S = 120  # for the node to start on a busy machine


def wall(distance_m: float) -> Scene:
    """White, facing the camera, and far larger than its view."""
    sheet = Target(Board(3, 3, 0.1), Rigid.shift((0, 0, distance_m)), margin=100, pattern=PLAIN)
    return Scene(sheet)


def print_wall_errors(calibration: Path) -> None:
    wiring = wire_correction({"calibration": str(calibration)})
    parameters = {**(wiring.correction or {}), "reliable": True, "live": False}
    sensor, stamps = Sensor(sr4000(), range_error=USUAL_RANGE_ERROR), itertools.count(10**9, 10**8)
    print("\nStarting correction_node, and showing the camera a wall", flush=True)
    lines = [f"\n{'mm from the true wall':22}{'rms':>16}{'worst pixel':>18}"]
    lines += [f"{'':22}{'before':>9}{'after':>7}{'before':>11}{'after':>7}"]
    with (
        node_process("correction_node", wiring.namespace, parameters, wiring.remappings) as node,
        listening() as listener,
    ):
        topics = [wiring.remappings[role] for role in ("distance", "amplitude")]
        outputs = {t: listener.create_publisher(Image, wiring.name(t), 1) for t in topics}
        clouds: list[Any] = []
        listener.create_subscription(
            PointCloud2, wiring.name("calibrated/points"), clouds.append, 9
        )

        def corrected(messages: dict[str, Any]) -> Any:
            give_up_s, resend_s = time.monotonic() + PATIENCE_S, 0.0
            while not clouds or stamp_of(clouds[-1]) != stamp_of(messages[topics[0]]):
                if node.poll() is not None or time.monotonic() > give_up_s:
                    raise ChildProcessError("correction_node gave no cloud; see above")
                if time.monotonic() > resend_s:
                    resend_s = time.monotonic() + RESEND_S
                    for topic, output in outputs.items():
                        output.publish(messages[topic])
                rclpy.spin_once(listener, timeout_sec=RESEND_S)
            return clouds.pop()

        for distance_m in WALLS_M:
            depths_m = []
            for stamp_ns in itertools.islice(stamps, FRAMES):
                shot = capture(wall(distance_m), sensor, stamp_ns)
                messages = driver_messages(shot, False, stamp_ns)
                pair = messages["pointcloud2_raw"], corrected(messages)
                depths_m.append([decode_cloud(cloud)[1][..., 2].ravel() for cloud in pair])
            errors_mm = 1000 * np.abs(np.nanmean(depths_m, axis=0) - distance_m)
            rms, worst = np.sqrt(np.mean(errors_mm**2, axis=1)), errors_mm.max(axis=1)
            label = f"at {distance_m} m"
            lines += [f"{label:22}{rms[0]:9.1f}{rms[1]:7.1f}{worst[0]:11.1f}{worst[1]:7.1f}"]
    print("\n".join(lines))
    print(
        f"Before is the driver's own cloud, and after is calibrated/points; {FRAMES} frames each."
    )
