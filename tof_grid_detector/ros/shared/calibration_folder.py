"""The folder that `tof-grid calibrate` wrote for one camera, as the nodes take it."""

import os
from pathlib import Path
from typing import NamedTuple

from ...calibration.report.output_folder import CAMERA, RANGE_CORRECTION, RIG

# Where a detector names the folder that it uses, so that a correction node can follow.
CALIBRATION_TOPIC = "grid/calibration"


class CalibrationFiles(NamedTuple):
    """Paths; empty for none. A camera without distance has no range correction."""

    camera: str = ""
    range_correction: str = ""


def calibration_files(path: str) -> CalibrationFiles:
    folder = Path(full_path(path))
    cure = "give the folder that `tof-grid calibrate` or grid/calibrate wrote"
    if not folder.is_dir():
        why = "is a file" if folder.exists() else "does not exist"
        raise ValueError(f"the calibration {folder} {why}; {cure}")
    if not (folder / CAMERA).is_file():
        members = sorted(str(file.parent) for file in folder.glob(f"*/{CAMERA}"))
        if members and (folder / RIG).is_file():
            raise ValueError(
                f"the calibration {folder} is a rig's; give it to rig.launch.py, or give one "
                f"camera's folder: {', '.join(members)}"
            )
        raise ValueError(f"the calibration {folder} holds no {CAMERA}; {cure}")
    correction = folder / RANGE_CORRECTION
    return CalibrationFiles(str(folder / CAMERA), str(correction) * os.path.lexists(correction))


def full_path(path: str) -> str:
    return path and os.path.abspath(os.path.expanduser(path))
