from dataclasses import replace

import numpy as np
import pytest
from calibration_views import calibrated, rendered_views, rig_moments, rig_poses, shaken

from tof_grid_detector.simulation import RangeError, Sensor, lens, rig, sr4000


@pytest.fixture(scope="session")
def single_calibration():
    """With an outlier, a corner that was inferred far off, and a name that looks like markup."""
    seen = rendered_views(Sensor(sr4000(), range_error=RangeError(0.02, 0.01, black_m=0.005)), 20)
    seen[3] = replace(shaken(seen[3], 0.5), name='<script>alert("&\'")</script>')
    measured = np.arange(35) != 17
    seen[0] = replace(seen[0], measured=measured, corners=seen[0].corners + 2 * ~measured[:, None])
    return calibrated(seen)


@pytest.fixture(scope="session")
def rig_sensors():
    return rig([Sensor(lens(320, 240, 55, k1=-0.1))] * 2, focus_m=1.2)


@pytest.fixture(scope="session")
def rig_calibration(rig_sensors):
    return calibrated(rig_moments(rig_sensors, rig_poses(rig_sensors, 15)), ("left", "right"))
