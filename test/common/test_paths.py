"""Paths and URLs, wherever a calibration is taken."""

import shutil
from pathlib import Path

import pytest

from tof_grid_detector.calibration.stored import load_calibration
from tof_grid_detector.common.paths import full_path
from tof_grid_detector.ros.correction.calibrated_camera import CalibratedCamera
from tof_grid_detector.ros.detector.configuration import DETECTOR_PARAMETERS, Configuration
from tof_grid_detector.ros.launching.rig_plan import plan_rig
from tof_grid_detector.ros.launching.wiring import wire, wire_correction

STORED = Path(__file__).parents[1] / "fixtures" / "calibration_v1"


@pytest.fixture
def share(tmp_path, monkeypatch):
    """The folder of an installed package `robot`, with a rig's calibration in it."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "robot").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/other:{tmp_path}")
    monkeypatch.setenv("HOME", "/home/me")
    monkeypatch.delenv("ROS_HOME", raising=False)
    return shutil.copytree(STORED, tmp_path / "share/robot")


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("", ""),
        ("a%20b/${NAME}.yaml", "/base/a%20b/${NAME}.yaml"),
        ("~/a.yaml", "/home/me/a.yaml"),
        ("file:///etc/a.yaml", "/etc/a.yaml"),
        ("FILE:////etc/a.yaml", "/etc/a.yaml"),
        ("file:/etc/a.yaml", "/etc/a.yaml"),
        ("file://localhost/etc/a.yaml", "/etc/a.yaml"),
        ("file://~/a.yaml", "/home/me/a.yaml"),
        ("file:///B%C3%BCro%201/a#b?.yaml", "/Büro 1/a#b?.yaml"),
        ("file://${ROS_HOME}/camera_info/a.yaml", "/home/me/.ros/camera_info/a.yaml"),
        ("package://robot/left/camera.yaml", "SHARE/left/camera.yaml"),
        ("Package://robot", "SHARE"),
    ],
)
def test_what_each_form_stands_for(share, text, path):
    assert full_path(text, "/base") == path.replace("SHARE", str(share))


def test_a_percent_sign_in_a_name_that_exists_is_no_escape(tmp_path):
    (tmp_path / "a%20b").touch()
    assert full_path(f"file://{tmp_path}/a%20b") == f"{tmp_path}/a%20b"


def test_the_camera_name_is_settled_by_the_only_file_that_fits(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    url = "file://${ROS_HOME}/${NAME}.yaml"
    with pytest.raises(ValueError, match="fits no file"):
        full_path(url)
    (tmp_path / "left.yaml").touch()
    assert full_path(url) == f"{tmp_path}/left.yaml" and "left.yaml" in caplog.text
    (tmp_path / "right.yaml").touch()
    with pytest.raises(ValueError, match=r"left\.yaml, .*right\.yaml; write the driver's camera"):
        full_path(url)


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("file://camera.yaml", "three slashes"),
        ("file://config/camera.yaml", "three slashes"),
        ("flash:///1", "no file on this machine"),
        ("package:///camera.yaml", "package://PACKAGE/PATH"),
        ("package://rover/camera.yaml", "package rover, which was not found; source"),
        ("file://${HOME}/camera.yaml", "may hold only"),
    ],
)
def test_a_url_that_names_no_file_says_how_to_write_it(share, url, complaint):
    with pytest.raises(ValueError, match=complaint):
        full_path(url)


def test_node_parameters_take_urls(share):
    defaults = {option.name: option.default for option in DETECTOR_PARAMETERS}
    files = (f"{share}/left/camera.yaml", f"{share}/left/range_correction.yaml")
    for given in (
        {"calibration": "package://robot/left"},
        {"camera_file": f"file://{files[0]}", "range_correction_file": f"file://{files[1]}"},
    ):
        assert Configuration.from_values(defaults | given).files == files
    assert CalibratedCamera("package://robot/left").folder == f"{share}/left"


def test_launch_arguments_and_rig_files_take_urls(share, tmp_path):
    camera = f"{share}/left/camera.yaml"
    assert wire({"camera": f"file://{camera}"}).parameters["camera_file"] == camera
    correction = wire_correction({"calibration": "package://robot/left"}).correction
    assert correction["calibration"] == f"{share}/left"
    rig = tmp_path / "rig.yaml"
    rig.write_text("cameras:\n  left:\n  right:\n    camera: package://robot/left/camera.yaml\n")
    plan = plan_rig(str(rig), calibration="package://robot/rig.yaml")
    assert [one.parameters["camera_file"] for one in plan.cameras.values()] == [camera] * 2


@pytest.mark.parametrize("load", [load_calibration, lambda folder: CalibratedCamera(str(folder))])
@pytest.mark.parametrize("name", ["camera.yaml", "range_correction.yaml"])
def test_a_dangling_link_in_a_calibration_is_refused_offline_and_live(share, load, name):
    (share / "left" / name).unlink()
    (share / "left" / name).symlink_to("gone.yaml")
    with pytest.raises(ValueError, match=rf"{name} is a link to gone\.yaml, which does not exist"):
        load(share / "left")
