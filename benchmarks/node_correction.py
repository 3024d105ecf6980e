"""The correction node's load and latency on one core, as a real process over DDS.

Run it as `scripts/run python benchmarks/node_correction.py`, on Linux and an idle machine.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from node import NO_ROS, Row, finds_ros, print_table

from tof_grid_detector.detection import Board
from tof_grid_detector.ranging.correction import RangeCorrection, correction_yaml
from tof_grid_detector.simulation import Sensor, Tour, capture, lens

CAMERA, RATE_HZ = lens(640, 576, 75, k1=-0.2, k2=0.05), 30  # an Azure Kinect's or a Femto's
CASES = ((), ("camera_info",), ("camera_info", "depth"), ("camera_info", "depth", "points"))
_WARM_UP_S = 3.0  # for discovery, and for the tables that the first frame makes
_DRAIN_S = 3.5  # Fast DDS may take a heartbeat of 3 s to send a lost part again


def write_calibration(folder: Path) -> None:
    """With every term of the range correction, so that none of the work is skipped."""
    measured_m = np.linspace(0.5, 3, 100)
    correction = RangeCorrection(
        camera=CAMERA,
        offset_m=0.02,
        measured_m=measured_m,
        wiggle_m=0.008 * np.sin(5 * measured_m),
        dark_m=0.01,
        white_amplitude=9000,
        black_amplitude=1000,
        over_image_m=0.005 * np.eye(5),
    )
    (folder / "range_correction.yaml").write_text(correction_yaml(correction))
    fields = {"K": CAMERA.K.tolist(), "D": CAMERA.D.tolist(), "image_size": [640, 576]}
    (folder / "camera.yaml").write_text(yaml.safe_dump(fields))


def rows(folder: Path, seconds: float) -> Iterator[Row]:
    import rclpy
    from demo_nodes import listening, node_process
    from node_rig import cpu_seconds, stamp_s, stamped
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import CameraInfo, Image, PointCloud2

    from tof_grid_detector.frames.messages.building import MessageBuilder
    from tof_grid_detector.ros.shared.ros_names import message_class

    shot = capture(Tour(Board(7, 5, 0.06), CAMERA).scene(0), Sensor(CAMERA, distance_kind="z"))
    millimetres = np.nan_to_num(1000 * np.asarray(shot.distance_m)).astype(np.uint16)
    images = {"distance": millimetres, "amplitude": shot.amplitude}
    frame = {
        t: serialize_message(MessageBuilder(message_class).image(i)) for t, i in images.items()
    }
    kinds = {"camera_info": CameraInfo, "depth": Image, "points": PointCloud2}
    parameters = {"calibration": str(folder), "sensor": "generic", "reliable": True, "live": False}
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[-1:])  # the node inherits this
    with node_process("correction_node", "/", parameters, {}) as process:
        os.sched_setaffinity(0, cores[:-1] or cores)
        with listening() as node:
            outputs = {topic: node.create_publisher(Image, topic, 20) for topic in frame}
            arrivals: dict[str, list[tuple[float, float]]] = {}

            def spin_until(due_s: float) -> None:
                while (left_s := due_s - time.monotonic()) > 0:
                    rclpy.spin_once(node, timeout_sec=left_s)

            def send(count: int) -> float:
                start_s = time.monotonic()
                for index in range(count):
                    stamp_ns = time.monotonic_ns()
                    for topic, data in frame.items():
                        outputs[topic].publish(stamped(data, stamp_ns))
                    spin_until(start_s + (index + 1) / RATE_HZ)
                return start_s

            def listen(topic: str) -> None:
                heard = arrivals[topic] = []

                def receive(data: bytes) -> None:
                    heard.append((stamp_s(data), time.monotonic()))

                node.create_subscription(kinds[topic], f"calibrated/{topic}", receive, 5, raw=True)

            while not outputs["amplitude"].get_subscription_count():
                if process.poll() is not None:
                    raise RuntimeError("correction_node did not start; see above")
                time.sleep(0.1)
            for topics in CASES:
                for topic in set(topics) - arrivals.keys():
                    listen(topic)
                send(round(_WARM_UP_S * RATE_HZ))
                count, cpu_s = round(seconds * RATE_HZ), cpu_seconds(process.pid)
                start_s = send(count)
                took_s, cpu_s = time.monotonic() - start_s, cpu_seconds(process.pid) - cpu_s
                spin_until(time.monotonic() + _DRAIN_S * bool(topics))
                last = arrivals[topics[-1]] if topics else []
                waits_ms = [1000 * (got - sent) for sent, got in last if sent >= start_s]
                median_ms, slow_ms = np.percentile(waits_ms or [np.nan], [50, 99]).round(1)
                yield {
                    "subscribed to": ", ".join(topics) or "nothing",
                    "Hz sent": round(count / took_s),
                    "frames": count,
                    "dropped": count - len(waits_ms) if topics else "-",
                    "median latency, ms": median_ms if topics else "-",
                    "99th percentile, ms": slow_ms if topics else "-",
                    "CPU ms a frame": round(1000 * cpu_s / count, 1),
                    "cores used": round(cpu_s / took_s, 2),
                }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    args = parser.parse_args()
    if not finds_ros():
        return NO_ROS
    from ros_isolation import isolated_domain

    with isolated_domain(), tempfile.TemporaryDirectory() as folder:
        write_calibration(Path(folder))
        print_table(rows(Path(folder), 1 if args.quick else 10))
    return 0


if __name__ == "__main__":
    sys.exit(main())
