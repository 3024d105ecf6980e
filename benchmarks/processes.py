"""Figures that need a process of their own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from tof_grid_detector.simulation import sample

from .run import Run, number, table

_NODE_CANNOT_RUN = 3
_LIBRARIES = "import cv2, numba, numpy; print(flush=True)"
_FIRST_RESULT = """
import sys
import numpy as np
from tof_grid_detector.detection import Board, Detector

frame = np.load(sys.argv[1])
detection = Detector(Board(7, 5, 0.06)).detect(frame["amplitude"], frame["distance_m"])
print(detection.reason, flush=True)
sys.exit(not detection.found)
"""


def _seconds_to_first_line(program: str, *arguments: str, **environment: str) -> float:
    command, started = [sys.executable, "-c", program, *arguments], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        assert child.stdout
        line = child.stdout.readline()
        seconds = time.perf_counter() - started
    if child.returncode:
        raise SystemExit(f"the start-up benchmark's process failed: {line.decode()}")
    return seconds


def startup(run: Run) -> None:
    """Seconds from starting Python to the first detected board."""
    shot, repeats = sample("plain", 0), run.seeds(5)
    assert shot.distance_m is not None
    with tempfile.TemporaryDirectory() as folder:
        frame = str(Path(folder, "frame.npz"))
        np.savez(frame, amplitude=shot.amplitude, distance_m=shot.distance_m)
        _seconds_to_first_line(_FIRST_RESULT, frame)  # fills the cache
        libraries = median(_seconds_to_first_line(_LIBRARIES) for _ in repeats)
        seconds = {
            "importing NumPy, OpenCV and numba alone": libraries,
            "first result, warm cache": median(
                _seconds_to_first_line(_FIRST_RESULT, frame) for _ in repeats
            ),
        }
        if not run.quick:
            cold = _seconds_to_first_line(_FIRST_RESULT, frame, NUMBA_CACHE_DIR=folder)
            seconds["first result, compiling"] = cold
    table(
        ["", "s", "times the imports"],
        [[name, number(took, 2), number(took / libraries, 1)] for name, took in seconds.items()],
    )


def node(run: Run) -> None:
    """The ROS node over DDS: latency, highest rate without drops, and memory."""
    _run_with_ros("node.py", run)


def correction(run: Run) -> None:
    """correction_node over DDS, held to one core, with 640x576 frames at 30 Hz."""
    _run_with_ros("node_correction.py", run)


def _run_with_ros(script: str, run: Run) -> None:
    command = [sys.executable, str(Path(__file__).with_name(script)), *["--quick"] * run.quick]
    status = subprocess.run(command, check=False).returncode
    if status == _NODE_CANNOT_RUN:
        print("Skipped: this needs ROS 2, which `scripts/run` provides.\n")
    elif status:
        raise SystemExit(f"the node's benchmark failed with status {status}")
