import subprocess
import sys

import pytest

from tof_grid_detector.calibration.rig.rig_file import RigMember, load_rig, rig_yaml

MEMBERS = [
    RigMember("007", "no", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)),
    RigMember("right", "right: #1", (0.25, 1e-06, -0.5), (0.0, 0.6, 0.0, 0.8)),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_round_trip_however_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "rig.yaml").write_text(rig_yaml(MEMBERS).replace("\n", "\r\n"), encoding)
    assert load_rig(tmp_path / "rig.yaml") == MEMBERS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version 2, .* upgrade"),
        ("version: 1", "version: one", "no valid version"),
        ("detector/rig", "detector/range_correction", "is not a rig file"),
        ("cameras:", "kameras:", "lacks the field 'cameras'"),
        ("0.6", "0.9", "unit quaternion"),
        ("0.25, ", "", "three finite numbers"),
        ("0.25", ".nan", "three finite numbers"),
        ("0.25", "[]", "is damaged"),
        ("'right: #1'", "'no'", "a frame_id of its own"),
        ("[0.0, 0.0, 0.0]", "[1.0, 0.0, 0.0]", "is the reference"),
        ("cameras:", "cameras: [", "not valid YAML"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "rig.yaml").write_text(rig_yaml(MEMBERS).replace(old, new))
    with pytest.raises(ValueError, match=rf"rig\.yaml .*{message}"):
        load_rig(tmp_path / "rig.yaml")


def test_reading_it_needs_no_solver():
    code = "import sys, tof_grid_detector.calibration.rig.rig_file; print(*sys.modules)"
    assert "scipy.optimize" not in subprocess.check_output([sys.executable, "-c", code], text=True)
