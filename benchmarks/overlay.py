"""The README's picture."""

import cv2

from tof_grid_detector.detection import Board
from tof_grid_detector.drawing import draw_overlay
from tof_grid_detector.simulation import sample

from .finders import detector
from .run import Run


def overlay(run: Run) -> None:
    """The overlay of a simulated SR4000 frame, as in docs/images/overlay.png."""
    shot = sample("plain", 0, board=Board(7, 5, 0.06), square_px=11, slant_deg=35)
    detection = detector(shot.board, shot.camera).detect(shot.amplitude, shot.distance_m)
    if not detection.found:
        raise SystemExit(f"the overlay's board was not found: {detection.reason}")
    picture = draw_overlay(shot.amplitude, detection, shot.board)
    png = cv2.imencode(".png", picture, [cv2.IMWRITE_PNG_COMPRESSION, 9])[1]
    (run.out / "overlay.png").write_bytes(png.tobytes())
    print("![A detected board](overlay.png)\n")
