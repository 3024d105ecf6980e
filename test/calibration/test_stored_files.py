"""Files that release 1.0.0 wrote must keep their meaning."""

import json
from pathlib import Path

import numpy as np
import pytest

from tof_grid_detector.calibration.report.exports import calibration_files
from tof_grid_detector.calibration.rig.rig_file import load_rig
from tof_grid_detector.frames.files.camera_file import load_camera
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.ranging.correction import RangeCorrection, corrected

STORED = Path(__file__).parents[1] / "fixtures" / "calibration_v1"


def test_camera_yaml():
    camera = load_camera(STORED / "left" / "camera.yaml")
    assert (camera.size, camera.model) == ((176, 144), "plumb_bob")
    assert (camera.K[0, 0], camera.D[0]) == pytest.approx((251.9971966, -0.8197206))


def test_rig_yaml():
    left, right = load_rig(STORED / "rig.yaml")
    assert (left.frame_id, right.frame_id) == ("left", "right")
    assert right.translation_m == (0.372253, 0.009595, 0.084321)
    assert right.rotation_xyzw == pytest.approx((0.016292869, -0.12721249, -0.01023451, 0.99168885))


@pytest.mark.parametrize(("amplitude", "error_m"), [(9000, 0.030859), (771, 0.036072)])
@pytest.mark.parametrize("kind", ["radial", "z"])
def test_range_correction_yaml(amplitude, error_m, kind):
    correction = RangeCorrection.load(STORED / "left" / "range_correction.yaml")
    ray = load_camera(STORED / "left" / "camera.yaml").rays([0, 0])[0]
    per_metre = 1 / np.linalg.norm(ray) if kind == "z" else 1
    frame = Frame(
        amplitude=np.full((144, 176), amplitude, np.uint16),
        distance_m=np.full((144, 176), 1.593079 * per_metre),
        distance_kind=kind,
    )
    result = corrected(frame, correction).distance_m[0, 0]
    assert result == pytest.approx((1.593079 - error_m) * per_metre, abs=1e-6)


def fields(value, path=""):
    if isinstance(value, list):
        return set().union(*(fields(item, path) for item in value))
    if not isinstance(value, dict):
        return set()
    return set().union(*({f"{path}/{k}"} | fields(v, f"{path}/{k}") for k, v in value.items()))


def test_calibration_json_keeps_every_field(single_calibration, rig_calibration):
    written = [
        json.loads(calibration_files(calibration)["calibration.json"])
        for calibration in (single_calibration, rig_calibration)
    ]
    assert fields(json.loads((STORED / "calibration.json").read_text())) <= fields(written)
