"""Other people's calibration tools, on the corners that we used and as we numbered them.

Each starts from the true focal length and is told the true lens model, which users are not.
"""

import ast
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np

from tof_grid_detector.calibration.calibrated import Calibration
from tof_grid_detector.calibration.report.exports import corners_vnl
from tof_grid_detector.detection import Camera
from tof_grid_detector.simulation.lenses import image_size

MRCAL = shutil.which("mrcal-calibrate-cameras")
# Debian's mrcal must not see this environment's NumPy.
_SYSTEM = {"PATH": os.defpath, "OPENBLAS_NUM_THREADS": "1"}
# OpenCV 5.1's newer solver fails an assertion when it is given both a guess and free points.
_FROM_A_GUESS = cv2.CALIB_USE_INTRINSIC_GUESS | getattr(cv2, "CALIB_DISABLE_SCHUR_COMPLEMENT", 0)


def mrcal(ours: Calibration, truth: Camera) -> Camera | None:
    """With its defaults, which solve for the board's two bows and reject outliers."""
    board, (width, height) = ours.board, image_size(truth)
    options = (
        f"--corners-cache corners.vnl --lensmodel LENSMODEL_OPENCV{5 if truth.D[4] else 4} "
        f"--focal {truth.K[0, 0]} --imagersize {width} {height} --object-spacing {board.square_m} "
        f"--object-width-n {board.cols} --object-height-n {board.rows} {ours.cameras[0].name}/*.png"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "corners.vnl").write_text(corners_vnl(ours))
        command = [str(MRCAL), *options.split()]
        if subprocess.run(command, cwd=folder, env=_SYSTEM, capture_output=True).returncode:
            return None
        model = ast.literal_eval(Path(folder, "camera-0.cameramodel").read_text())
    fx, fy, cx, cy, *distortion = model["intrinsics"]
    return Camera([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], distortion, size=truth.size)


def opencv(ours: Calibration, truth: Camera, *, free_shape: bool) -> Camera | None:
    """calibrateCameraRO, which is calibrateCamera unless the board's points are freed."""
    board, (width, height), focal = ours.board, image_size(truth), truth.K[0, 0]
    corners = [fit.view.corners.astype(np.float32) for fit in ours.cameras[0].used]
    solutions = []
    # Either start sometimes ends in a false minimum, so the better of the two counts.
    for start in 0, _FROM_A_GUESS:
        with suppress(cv2.error):
            solutions.append(
                cv2.calibrateCameraRO(
                    [board.points_m.astype(np.float32)] * len(corners),
                    corners,
                    (width, height),
                    board.cols - 1 if free_shape else -1,  # the first row's end, as OpenCV advises
                    np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]]),
                    np.zeros(5),
                    flags=start | cv2.CALIB_USE_LU | (0 if truth.D[4] else cv2.CALIB_FIX_K3),
                    criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-15),
                )
            )
    if not solutions:
        return None
    _, matrix, distortion, *_ = min(solutions, key=lambda solution: solution[0])
    return Camera(matrix, distortion, size=truth.size)
