"""Detect, record and calibrate with an installed tof-grid, in the current folder."""

import json
import subprocess
import sys
from pathlib import Path

import cv2
import numba
import numpy as np
import scipy

from tof_grid_detector.detection import Board
from tof_grid_detector.simulation import Sensor, Tour, capture, sr4000

FOCAL_TOLERANCE = 0.01


def write_frames(folder: Path) -> int:
    folder.mkdir()
    tour = Tour(Board(7, 5, 0.06), sr4000(), seed=0)
    for index in range(len(tour.poses)):
        shot = capture(tour.scene(index * tour.step_s), Sensor(sr4000()), seed=index)
        cv2.imwrite(str(folder / f"{index:02}_amplitude.png"), shot.amplitude)
        np.save(folder / f"{index:02}_distance.npy", np.asarray(shot.distance_m))
    return len(tour.poses)


def tof_grid(arguments: str) -> None:
    subprocess.run(["tof-grid", *arguments.split(), "--quiet"], check=True)


def require(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(f"error: {complaint}")


def main() -> None:
    count = write_frames(Path("frames"))
    tof_grid(
        "detect frames --board 7x5 --square 0.06 --distance-kind radial "
        "--json found.jsonl --record boards --overlays overlays"
    )
    lines = Path("found.jsonl").read_text(encoding="utf-8").splitlines()
    found = sum(json.loads(line)["found"] for line in lines)
    require(found == count, f"found {found} of {count} boards")

    tof_grid("calibrate boards --out calibration")
    [camera] = json.loads(Path("calibration/calibration.json").read_bytes())["cameras"]
    focal, true = camera["parameters"]["fx"]["value"], sr4000().K[0, 0]
    require(abs(focal / true - 1) < FOCAL_TOLERANCE, f"fx is {focal}, not {true}")
    versions = (f"{module.__name__} {module.__version__}" for module in (np, numba, cv2, scipy))
    print(f"worked with Python {sys.version.split()[0]},", ", ".join(versions))


if __name__ == "__main__":
    main()
