import ast
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from calibration_views import calibrated, cropped_views, mount_error, views
from scipy.spatial.transform import Rotation

from tof_grid_detector.calibration.report.exports import calibration_files
from tof_grid_detector.calibration.report.output_folder import write_folder
from tof_grid_detector.calibration.rig.rig_file import load_rig
from tof_grid_detector.frames.files.camera_file import load_camera
from tof_grid_detector.ranging.correction import RangeCorrection
from tof_grid_detector.simulation import sr4000

# Debian's tools must not see this environment's NumPy.
SYSTEM = {"PATH": os.defpath, "OPENBLAS_NUM_THREADS": "1"}
READ_WITH_ROS = """
import json, sys
from camera_calibration_parsers import readCalibration
name, info = readCalibration(sys.argv[1])
print(json.dumps([name, info.width, info.height, info.distortion_model, info.K, info.D, info.P]))
"""


def written(calibration, folder):
    names = [camera.name for camera in calibration.cameras]
    write_folder(folder, names, calibration_files(calibration), overwrite=False)
    return folder


def solved_by_mrcal(folder, size, focal, names):
    program = shutil.which("mrcal-calibrate-cameras")
    if program is None:
        pytest.skip("mrcal is not installed (Debian: mrcal)")
    options = (
        f"--corners-cache corners.vnl --lensmodel LENSMODEL_OPENCV4 --focal {focal} --imagersize "
        f"{size[0]} {size[1]} --object-spacing 0.06 --object-width-n 7 --object-height-n 5 "
        "--skip-calobject-warp-solve --skip-outlier-rejection --skip-regularization"
    )
    command = [program, *options.split(), *(f"{name}/*.png" for name in names)]
    run = subprocess.run(command, cwd=folder, env=SYSTEM, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    worst_px = re.findall(r"Worst residual.*: ([\d.]+) pixels", run.stdout + run.stderr)[-1]
    assert float(worst_px) < 0.3
    return [ast.literal_eval(path.read_text()) for path in sorted(folder.glob("*.cameramodel"))]


def test_our_own_readers_take_the_files(single_calibration, tmp_path):
    folder, camera = written(single_calibration, tmp_path), single_calibration.cameras[0]
    loaded = load_camera(folder / "camera.yaml")
    assert loaded.size == (176, 144)
    np.testing.assert_allclose(loaded.K, camera.lens.camera.K)
    np.testing.assert_allclose(loaded.D, camera.lens.camera.D, atol=1e-9)
    correction = RangeCorrection.load(folder / "range_correction.yaml")
    assert correction.wiggle_m == pytest.approx(camera.range_fit.correction.wiggle_m, abs=1e-6)
    summary = json.loads((folder / "calibration.json").read_text())["cameras"][0]
    assert summary["parameters"]["fx"]["value"] == pytest.approx(loaded.K[0, 0])
    assert [n for n, view in enumerate(summary["views"]) if not view["used"]] == [3]


def test_ros_reads_camera_yaml(single_calibration, tmp_path):
    probe = ["/usr/bin/python3", "-c", "import camera_calibration_parsers"]
    if not shutil.which(probe[0]) or subprocess.run(probe, env=SYSTEM).returncode:
        pytest.skip("ROS's parser is not installed (Debian: python3-camera-calibration-parsers)")
    path = written(single_calibration, tmp_path) / "camera.yaml"
    output = subprocess.check_output([*probe[:2], READ_WITH_ROS, path], env=SYSTEM)
    *header, matrix, distortion, projection = json.loads(output.splitlines()[-1])
    solved = single_calibration.cameras[0].lens.camera
    assert header == ["camera", 176, 144, "plumb_bob"]
    assert matrix == pytest.approx(solved.K.ravel())
    assert distortion == pytest.approx(solved.D, abs=1e-9)
    assert np.reshape(projection, (3, 4))[:, :3] == pytest.approx(solved.K)


def test_mrcal_finds_the_same_camera_from_corners_vnl(single_calibration, tmp_path):
    folder = written(single_calibration, tmp_path)
    lines = (folder / "corners.vnl").read_text().splitlines()
    assert lines[0] == "# filename x y level" and len(lines) == 1 + 19 * 35
    [model] = solved_by_mrcal(folder, (176, 144), 250, ["camera"])
    ours = single_calibration.cameras[0].lens.values
    assert model["intrinsics"][:4] == pytest.approx(ours[:4], abs=0.1)
    assert model["intrinsics"][4] == pytest.approx(ours[4], abs=0.002)


def test_partial_boards_are_kept_from_mrcal():
    files = calibration_files(calibrated(views(sr4000(), 10) + cropped_views(sr4000(), 6)))
    assert files["corners.vnl"].count("\n") == 1 + 10 * 35 and "nan" not in files["corners.vnl"]
    assert json.loads(files["calibration.json"])["cameras"][0]["views_used"] == 16


def test_mrcal_finds_the_rig_although_the_board_is_symmetric(
    rig_calibration, rig_sensors, tmp_path
):
    folder = written(rig_calibration, tmp_path)
    _, right = solved_by_mrcal(folder, (320, 240), 300, ["left", "right"])
    rotation = Rotation.from_rotvec(right["extrinsics"][:3]).as_matrix()
    degrees, mm = mount_error(rotation, right["extrinsics"][3:], rig_sensors[1].mount.inverse())
    assert degrees < 0.15 and mm < 5


def test_rig_yaml_holds_each_camera_as_tf_would(rig_calibration, rig_sensors, tmp_path):
    left, right = load_rig(written(rig_calibration, tmp_path) / "rig.yaml")
    assert (left.frame_id, right.frame_id) == ("left", "right")
    rotation = Rotation.from_quat(right.rotation_xyzw).as_matrix()
    degrees, mm = mount_error(rotation, right.translation_m, rig_sensors[1].mount)
    assert degrees < 0.15 and mm < 5
    assert load_camera(tmp_path / "right" / "camera.yaml").size == (320, 240)


@pytest.mark.parametrize(
    ("recorded", "expected"),
    [(["/a_optical", "b: #x"], ["a_optical", "b: #x"]), (["swissranger"] * 2, ["left", "right"])],
)
def test_recorded_frames_are_used_unless_they_clash(rig_calibration, tmp_path, recorded, expected):
    cameras = [
        replace(c, views=[replace(f, view=replace(f.view, frame_id=frame)) for f in c.views])
        for c, frame in zip(rig_calibration.cameras, recorded, strict=True)
    ]
    folder = written(replace(rig_calibration, cameras=cameras), tmp_path)
    assert [member.frame_id for member in load_rig(folder / "rig.yaml")] == expected


def test_the_report_stands_alone_and_shows_every_view(single_calibration):
    page = calibration_files(single_calibration)["report.html"]
    links = re.findall(r'(?:href|src)="([^,]*),', page)
    assert links == ["data:image/jpeg;base64"] * 20
    assert "http" not in re.sub(r"base64,[^\"]*", "", page)
    assert "nan" not in re.sub(r"base64,[^\"]*", "", page)
    for title in ("Coverage of the image", "Residuals over the image", "Range error"):
        assert f"<h3>{title}</h3>" in page
    assert page.count('<figure class="left-out">') == 1
    assert "<script" not in page and "&lt;script&gt;alert(&quot;&amp;" in page
