"""A library that is missing, old or broken is named with its cure, never by a traceback."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from driver_bags import write_ros1, write_ros2
from driver_messages import image

from tof_grid_detector.cli.main import main
from tof_grid_detector.common.libraries import LIBRARIES, naming_libraries, version_warning

ROOT = Path(__file__).resolve().parents[2]
MESSAGES = [("/ir", image(np.zeros((8, 8), np.uint8)))]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leave pip's record of another release, ahead of the real one."""

    def install(name, version):
        record = tmp_path / f"site/{name}-{version}.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
        monkeypatch.syspath_prepend(record.parent)

    return install


def without(monkeypatch, *modules):
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)


def test_the_packaging_and_the_guide_ask_for_the_same_releases():
    pyproject, guide = ((ROOT / name).read_text() for name in ("pyproject.toml", "docs/install.md"))
    assert all(f'"{library.requirement}' in pyproject for library in LIBRARIES.values())
    for module in ("rosbags", "lz4", "backports"):
        assert guide.count(f'"{LIBRARIES[module].requirement}"') == 2
    assert version_warning() is None


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="this Python has zstd itself")
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_zstd_bag_beside_an_old_rosbags(tmp_path, install, monkeypatch, capsys, compression):
    bag = write_ros2(tmp_path / "bag", MESSAGES, "MCAP", compression)
    install("rosbags", "0.10.11")
    without(monkeypatch, "backports")
    assert main(["detect", str(bag), "--board", "7x5"]) == 1
    error = capsys.readouterr().err.splitlines()[-1]
    assert "error: rosbags 0.10.11 is too old, and backports.zstd is not installed" in error
    assert f'"rosbags>=0.11.9,<0.12" "backports.zstd>=1.0" "numpy=={np.__version__}"' in error


def test_an_lz4_bag_without_lz4(tmp_path, monkeypatch, capsys):
    bag = write_ros1(tmp_path / "a.bag", MESSAGES, "LZ4")
    without(monkeypatch, "lz4", "lz4.frame")
    assert main(["detect", str(bag), "--board", "7x5"]) == 1
    assert "error: lz4 is not installed; run `pip install" in capsys.readouterr().err


@pytest.mark.parametrize(("version", "verdict"), [("0.9.23", "old"), ("0.12.0rc1", "new")])
def test_another_release_is_a_warning_until_something_fails(install, version, verdict):
    install("rosbags", version)
    assert version_warning().startswith(f"rosbags {version} is too {verdict}")
    explained = pytest.raises(ImportError, match=f"KeyError: 1, probably because rosbags {version}")
    with explained, naming_libraries():
        raise KeyError(1)
    unsourced = pytest.raises(
        ImportError, match=r"^rclpy is not installed, or ROS 2 .* not sourced"
    )
    with unsourced, naming_libraries():
        raise ModuleNotFoundError(name="rclpy")
    with pytest.raises(ValueError, match=r"^bad input$"), naming_libraries():
        raise ValueError("bad input")


def test_a_fault_of_our_own_is_not_blamed_on_a_library():
    with pytest.raises(KeyError), naming_libraries():
        raise KeyError(1)


@pytest.mark.parametrize(
    "command",
    [
        ["-m", "tof_grid_detector.cli", "detect", "bag"],
        ["-c", "import tof_grid_detector.ros.launching.arguments"],
        pytest.param(["-m", "tof_grid_detector.ros.detector_node"], marks=pytest.mark.ros),
    ],
    ids=["tof-grid", "launch", "node"],
)
@pytest.mark.parametrize(
    ("failure", "said"),
    [
        ("ModuleNotFoundError(name='numpy')", "numpy is not installed"),
        ("AttributeError('no Tracer')", "numpy cannot be loaded (AttributeError: no Tracer)"),
    ],
    ids=["missing", "broken"],
)
def test_a_program_that_cannot_load_a_library_says_so_in_one_line(tmp_path, command, failure, said):
    (tmp_path / "numpy.py").write_text(f"raise {failure}")
    search = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    run = subprocess.run(
        [sys.executable, *command],
        env=os.environ | {"PYTHONPATH": search.rstrip(os.pathsep)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    [line] = run.stderr.splitlines()
    assert run.returncode == 1 and f"error: {said}; run `pip install" in line
