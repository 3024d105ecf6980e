"""The README's picture."""

import cv2
import numpy as np

from tof_grid_detector.detection import Board
from tof_grid_detector.drawing.overlay import draw_overlay
from tof_grid_detector.simulation import Sensor, Target, capture, held_board, pose_at, sr4000

from .finders import detector
from .run import Run


def overlay(run: Run) -> None:
    """The overlay of a simulated SR4000 frame, as in docs/images/overlay.png."""
    board, camera = Board(8, 5, 0.06), sr4000()
    pose = pose_at(board, camera, (88, 92), square_px=10.5, slant_deg=35, tilt_deg=70, roll_deg=-8)
    scene = held_board(np.random.default_rng(4), Target(board, pose), clutter=8)
    shot = capture(scene, Sensor(camera, range_compensated=False))
    detection = detector(shot.board, shot.camera).detect(shot.amplitude, shot.distance_m)
    if not detection.found:
        raise SystemExit(f"the overlay's board was not found: {detection.reason}")
    picture = draw_overlay(shot.amplitude, detection, shot.board)
    png = cv2.imencode(".png", picture, [cv2.IMWRITE_PNG_COMPRESSION, 9])[1]
    (run.out / "overlay.png").write_bytes(png.tobytes())
    print("![A detected board](overlay.png)\n")
