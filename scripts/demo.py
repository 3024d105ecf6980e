"""Run the detector node over DDS on a simulated SR4000, or on a bag, and calibrate the camera.

The simulated camera has a range error, and its board is slightly bowed. In the end it looks at a
wall through the correction node.
"""

import argparse
import itertools
import json
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from ros_isolation import isolated_domain

from tof_grid_detector.common.paths import full_path
from tof_grid_detector.ros.launching.wiring import CAMERA_OPTIONS, Wiring, wire, wire_bag

DEFAULT_FOLDER = Path("tof-grid-demo")
SIMULATED_FRAMES = 200  # one tour of the simulator's poses
HELP = {option.name: option.description for option in CAMERA_OPTIONS}
BOARD_OPTIONS = {
    "board": "inner corners (default: the bag's own, else 7x5)",
    "square": "side of one square, as in 0.06 or 60mm (default: the bag's own, else 0.06)",
    "keep": HELP["keep"],
}
BAG_OPTIONS = {
    "sensor": "the driver's profile (default: recognised from the topics)",
    "namespace": "the camera to use, in a bag of several",
    **{name: HELP[name] for name in ("amplitude", "distance", "camera_info", "camera")},
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("bag", nargs="?", metavar="BAG", help="a ROS 1 or ROS 2 bag to play")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"a new folder (default: {DEFAULT_FOLDER}/1, 2...)"
    )
    for name, text in BOARD_OPTIONS.items():
        parser.add_argument(f"--{name}", help=text)
    for_bags = parser.add_argument_group("with a bag")
    for name, text in BAG_OPTIONS.items():
        for_bags.add_argument(f"--{name}", help=text)
    args = parser.parse_args()
    for name in BAG_OPTIONS:
        if args.bag is None and getattr(args, name):
            parser.error(f"--{name} needs a BAG")
    return args


def make_folder(wanted: Path | None) -> Path:
    if wanted:
        wanted.mkdir(parents=True, exist_ok=True)
        if any(wanted.iterdir()):
            raise ValueError(f"{wanted} is not empty; give --out a new folder")
        return wanted
    DEFAULT_FOLDER.mkdir(exist_ok=True)
    numbers = itertools.count(1)
    while True:
        folder = DEFAULT_FOLDER / str(next(numbers))
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def plan(args: argparse.Namespace) -> tuple[Wiring, str, dict[str, Any]]:
    """The detector's wiring, and the node that feeds it, with that node's parameters."""
    options = {name: getattr(args, name) or "" for name in BOARD_OPTIONS | BAG_OPTIONS}
    if args.bag is None:
        wiring = wire(options, {"reliable": True, "live": False})
        return wiring, "simulator_node", wiring.board | {"frames": SIMULATED_FRAMES, "flawed": True}
    return wire_bag(args.bag, options, "--{} {}"), "player_node", {"bag": full_path(args.bag)}


def calibrate(boards: Path, folder: Path) -> bool:
    command = ["calibrate", "--quiet", f"--out={folder}", "--", str(boards)]
    print(f"\nCalibrating from {boards}", flush=True)
    return subprocess.call([sys.executable, "-m", "tof_grid_detector.cli", *command]) == 0


def print_beside_truth(calibration_file: Path) -> None:
    from tof_grid_detector.simulation import sr4000

    camera = sr4000()
    truth = dict(zip(("fx", "fy", "cx", "cy"), camera.K[[0, 1, 0, 1], [0, 1, 2, 2]], strict=True))
    truth |= dict(zip(("k1", "k2", "p1", "p2", "k3"), np.ravel(camera.D), strict=True))
    [result] = json.loads(calibration_file.read_text(encoding="utf-8"))["cameras"]
    print(f"\n{'':4}{'calibrated':>12}{'sigma':>10}{'true':>12}")
    for name, true in truth.items():
        digits = 2 if name[0] in "fc" else 4
        fitted = result["parameters"].get(name)
        value, sigma = (
            (f"{fitted[key]:.{digits}f}" for key in ("value", "sigma"))
            if fitted
            else ("0", "fixed")
        )
        print(f"{name:4}{value:>12}{sigma:>10}{true:12.{digits}f}")


def demonstrate(args: argparse.Namespace) -> int:
    if find_spec("rclpy") is None:
        raise ValueError("the demo needs ROS 2: source an install, as its wheels are x86_64 only")
    from demo_nodes import run_nodes
    from demo_wall import print_wall_errors

    wiring, source, source_parameters = plan(args)
    folder = make_folder(args.out)
    boards, overlay = folder / "boards", folder / "overlay.png"
    wiring.parameters["record.path"] = str(boards.absolute())
    with isolated_domain() as domain:
        print(
            f"Starting {source} and detector_node on loopback, ROS_DOMAIN_ID={domain}", flush=True
        )
        seen = run_nodes(wiring, source, source_parameters)
    print(f"\n{seen.summary()}")
    if seen.save_overlay(overlay):
        print(f"Overlay: {overlay}")
    if not seen.found:
        print("No board was found. Do --board and the board's inner corners agree?")
        return 1
    print(f"Bag:     {boards}")
    calibrated = calibrate(boards, folder / "calibration")
    if args.bag is not None:
        return 0  # a recording need not hold enough views; calibrate has said what is lacking
    if calibrated:
        print_beside_truth(folder / "calibration" / "calibration.json")
        with isolated_domain():
            print_wall_errors(folder / "calibration")
    return 0 if calibrated else 1


def main() -> int:
    args = parse_arguments()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        return demonstrate(args)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
