"""What the correction node makes of a frame, which needs no ROS."""

import numpy as np
import pytest
from wall_frames import OFFSET_M, SR4000, WALL_M, wall_range_m, write_calibration

from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.frames.messages.point_cloud import with_points
from tof_grid_detector.ros.correction.calibrated_camera import CalibratedCamera
from tof_grid_detector.simulation import LENSES, lens
from tof_grid_detector.simulation.lenses import ray_table

AMPLITUDE = np.full((144, 176), 900, np.uint16)


def unit_rays(camera):
    return ray_table(camera) / np.linalg.norm(ray_table(camera), axis=-1, keepdims=True)


def wall_frame(form):
    if form == "cloud":  # from a driver that believes in another lens
        points = unit_rays(lens(176, 144)) * wall_range_m()[..., None]
        return with_points(Frame(amplitude=AMPLITUDE), points.astype(np.float32))
    distance = wall_range_m() * (unit_rays(SR4000)[..., 2] if form == "z" else 1)
    return Frame(amplitude=AMPLITUDE, distance_m=distance.astype(np.float32), distance_kind=form)


@pytest.mark.parametrize("form", ["radial", "z", "cloud"])
def test_a_wall_comes_out_flat_and_in_its_place(tmp_path, form):
    camera = CalibratedCamera(str(write_calibration(tmp_path)))
    depth = camera.depth_m(wall_frame(form))
    assert depth.dtype == np.float32
    np.testing.assert_allclose(depth, WALL_M, atol=1e-4)
    cloud = np.zeros((144, 176, 4), np.float32)
    camera.fill_cloud(cloud, depth, AMPLITUDE)
    np.testing.assert_allclose(cloud[..., :3], WALL_M * ray_table(SR4000), atol=1e-4)
    assert (cloud[..., 3] == 900).all()


@pytest.mark.parametrize("version", [1, 2])
def test_a_clouds_ranges_count_from_where_the_files_version_measured_them(tmp_path, version):
    """The same faultless camera: version 1 took the place of the cloud's origin for an offset."""
    file = write_calibration(tmp_path, offset_m=-0.011 * (version == 1)) / "range_correction.yaml"
    file.write_text(file.read_text().replace("version: 2", f"version: {version}"))
    ranges_m = np.random.default_rng(0).uniform(1, 3, (144, 176, 1))
    true = unit_rays(SR4000) * ranges_m
    frame = with_points(Frame(amplitude=AMPLITUDE), (true - (0, 0, 0.011)).astype(np.float32))
    np.testing.assert_allclose(
        CalibratedCamera(str(tmp_path)).depth_m(frame), true[..., 2], atol=2e-3
    )


def test_without_a_range_correction_the_lens_still_gives_depth(tmp_path):
    camera = CalibratedCamera(str(write_calibration(tmp_path, offset_m=None)))
    expected = WALL_M + OFFSET_M * unit_rays(SR4000)[..., 2]
    np.testing.assert_allclose(camera.depth_m(wall_frame("radial")), expected, atol=1e-4)
    assert camera.depth_m(Frame(amplitude=AMPLITUDE)) is None


@pytest.mark.parametrize("kind", ["radial", "z"])
def test_pixels_that_look_sideways_or_back_have_no_depth(tmp_path, kind):
    camera = CalibratedCamera(str(write_calibration(tmp_path, LENSES["fisheye"], None)))
    ones = np.ones((320, 320), np.float32)
    depth = camera.depth_m(Frame(amplitude=ones, distance_m=ones, distance_kind=kind))
    assert np.isnan(depth[0, 0]) and np.isfinite(depth[160]).all()


def test_a_folder_that_is_no_cameras_calibration_is_refused(tmp_path):
    def refusal(path):
        with pytest.raises(ValueError) as raised:
            CalibratedCamera(str(path))
        return str(raised.value)

    assert "holds no camera.yaml" in refusal(tmp_path)
    left = write_calibration(tmp_path / "left")
    (tmp_path / "rig.yaml").touch()
    assert "is a rig's" in refusal(tmp_path) and str(left) in refusal(tmp_path)
    assert "is a file" in refusal(left / "camera.yaml")
    write_calibration(left, LENSES["wide"], None)
    assert "mixes two calibrations" in refusal(left)
