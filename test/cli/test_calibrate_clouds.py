"""Calibration from clouds alone."""

import numpy as np
import pytest
from driver_bags import write_ros1
from driver_messages import cloud

from tof_grid_detector.cli.main import main
from tof_grid_detector.detection import Board
from tof_grid_detector.ranging.correction import RangeCorrection
from tof_grid_detector.simulation import Sensor, Tour, capture, driver_words, sr4000


def test_a_faultless_cloud_has_no_range_offset_wherever_its_origin_is(tmp_path):
    tour, messages = Tour(Board(8, 5, 0.06), sr4000()), []
    for number in range(20):
        shot = capture(tour.scene(number), Sensor(sr4000()), number)
        values = np.moveaxis(driver_words(shot, cloud_origin_m=(0, 0, 0.011)).cloud, -1, 0)
        fields = dict(zip(("x", "y", "z", "intensity", "confidence"), values, strict=True))
        messages.append(("/swissranger/pointcloud2_raw", cloud(fields, stamp_s=100 + number)))
    bag = write_ros1(tmp_path / "clouds.bag", messages)
    flags = ["--board", "8x5", "--square", "0.06", "--out", str(tmp_path / "out")]
    assert main(["calibrate", str(bag), *flags]) == 0
    correction = RangeCorrection.load(tmp_path / "out" / "range_correction.yaml")
    assert correction.offset_m == pytest.approx(0, abs=0.003)
