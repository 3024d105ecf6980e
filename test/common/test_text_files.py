"""YAML and JSON as people and their editors leave them."""

from pathlib import Path

import pytest

from tof_grid_detector.calibration.rig.rig_file import load_rig
from tof_grid_detector.common.text_files import decode_text, read_yaml
from tof_grid_detector.frames.files.camera_file import load_camera
from tof_grid_detector.ros.launching.rig_plan import plan_rig

STORED = Path(__file__).parents[1] / "fixtures" / "calibration_v1"


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "file").write_text(text, encoding)
        return str(tmp_path / "file")

    return saved


def test_a_stray_byte_garbles_nothing_else():
    assert decode_text("Büro".encode() + " é€".encode("cp1252")) == "Büro é€"


def test_a_tab_that_may_stand_for_several_levels_is_refused_by_its_line(saved):
    with pytest.raises(ValueError, match="line 3 is indented by a tab"):
        read_yaml(saved("cameras:\n  left:  # ours\n\tnamespace: /a\n"))
    assert read_yaml(saved("a:\n  b:\n\t\tc: 1\n\td: 2")) == {"a": {"b": {"c": 1}, "d": 2}}


def test_a_quoted_version_and_an_empty_name(saved):
    assert plan_rig(saved('version: "1"\nname:\ncameras: {left: }')).namespace == "/rig"
    text = (STORED / "rig.yaml").read_text().replace("version: 1", 'version: "1"')
    assert load_rig(saved(text)) == load_rig(STORED / "rig.yaml")


@pytest.mark.parametrize(("start", "name"), [("// exported\n", "a"), ("", "表エ")])
def test_json_with_a_comment_above_or_in_a_japanese_code_page(saved, start, name):
    text = f'{start}{{"name": "{name}", "K": [9, 0, 4, 0, 9, 3, 0, 0, 1], "D": []}}'
    assert load_camera(saved(text, "cp932")).K[0].tolist() == [9, 0, 4]
