import cv2
import numpy as np
import pytest

from tof_grid_detector.detection import Camera
from tof_grid_detector.frames.files.camera_file import load_camera

EXPECTED = Camera(
    [[250.5, 0, 88], [0, 251, 71.5], [0, 0, 1]], [-0.8, 0.5, 1e-05, 0, 0], size=(176, 144)
)
ROS = """image_width: 176
image_height: 144
camera_name: Büro
camera_matrix:
  rows: 3
  cols: 3
  data: [250.5, 0, 88, 0, 251, 71.5, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.8, 0.5, 1e-05, 0., 0]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "lens.yaml").write_bytes(text.encode(encoding))
        return load_camera(tmp_path / "lens.yaml")

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \n\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_however_an_editor_saved_it(load, encoding, newline):
    assert load(ROS.replace("\n", newline), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        ROS.replace("  ", "\t"),
        ROS.replace("  ", "   ").replace("   ", "\t", 1),
        f"```yaml\n{ROS}```\n",
        ROS.replace(" ", "\N{NO-BREAK SPACE}"),
        ROS.replace("-0.8", "\N{MINUS SIGN}0.8"),
        f"%YAML:1.0\n{ROS}",
        f"# mine\n%YAML 1.2\n---\n{ROS}...\n\x1a",
        "width: 176\nheight: 144\nK: [[250.5,0,88],[0,251,71.5],[0,0,1]]\nD: [[-.8,.5,1e-5,0]]",
    ],
)
def test_other_spellings(load, text):
    assert load(text) == EXPECTED


def test_a_file_that_opencv_wrote(tmp_path):
    storage = cv2.FileStorage(str(tmp_path / "cv.yaml"), cv2.FILE_STORAGE_WRITE)
    storage.write("cameraMatrix", np.array(EXPECTED.K))
    storage.write("distortionCoefficients", np.array([EXPECTED.D]))
    storage.release()
    assert load_camera(tmp_path / "cv.yaml") == Camera(EXPECTED.K, EXPECTED.D)


@pytest.mark.parametrize(("model", "count"), [("rational_polynomial", 8), ("equidistant", 4)])
def test_other_models(load, model, count):
    text = ROS.replace("plumb_bob", model).replace("cols: 5", f"cols: {count}")
    camera = load(text.replace("[-0.8, 0.5, 1e-05, 0., 0]", str([0.1] * count)))
    assert (camera.model, camera.D.tolist()) == (model, [0.1] * count)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no camera_matrix"),
        ("[1, 2]", "no camera_matrix"),
        (ROS[:-10], "not valid YAML at line 12"),
        (ROS.replace("250.5", "250,5"), "has 10 numbers; write decimals with a point"),
        (ROS.replace("250.5", "abc"), "'abc', which is not a number"),
        (ROS.replace("250.5", "-250"), "fx and fy above 0"),
        (ROS.replace("distortion_coefficients", "distorsion"), "no distortion_coefficients"),
        (ROS.replace("plumb_bob", "omni"), "unknown distortion model"),
        (ROS.replace("176", "17.6"), "whole numbers"),
        (ROS.replace("250.5, 0, 88, 0, 251, 71.5", "0, 0, 0, 0, 0, 0"), "uncalibrated"),
        ("K: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("[" * 5000, "YAML"),
        ("#" * (2 << 20), "limit of 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_by_name(load, text, complaint):
    with pytest.raises(ValueError, match=rf"lens\.yaml.*{complaint}"):
        load(text)
