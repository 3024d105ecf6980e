from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays

from tof_grid_detector.detection import Camera
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.ranging.correction import RangeCorrection

CAMERA = Camera([[4, 0, 0], [0, 4, 0], [0, 0, 1]], size=(4, 3))
RAYS = CAMERA.rays(np.mgrid[:3, :4][::-1].reshape(2, -1).T).reshape(3, 4, 3)
LENGTHS = np.linalg.norm(RAYS, axis=-1)
CORRECTION = RangeCorrection(
    camera=CAMERA,
    offset_m=0.02,
    measured_m=np.array([1.0, 2.0]),
    wiggle_m=np.array([-0.01, 0.01]),
    dark_m=0.008,
    white_amplitude=25700,
    black_amplitude=2570,
)


def frame(range_m=1.75, amplitude=25700, dtype=np.uint16):
    return Frame(
        amplitude=np.full((3, 4), amplitude, dtype), distance_m=np.full((3, 4), range_m, np.float32)
    )


@pytest.mark.parametrize(("measured", "true"), [(1.75, 1.725), (0.5, 0.49), (4, 3.97)])
def test_offset_and_wiggle_within_and_beyond_the_samples(measured, true):
    raw = frame(measured)
    corrected = CORRECTION.apply(raw).distance_m
    assert corrected.dtype == np.float32 and corrected == pytest.approx(true)
    assert (raw.distance_m == measured).all()


@pytest.mark.parametrize(
    ("amplitude", "dtype", "share"),
    [(65535, "u2", 0), (5140, "u2", 4 / 9), (20, "u1", 4 / 9), (2570, "f4", 1), (0, "u2", 1)],
)
def test_dark_pixels_get_up_to_the_whole_dark_term(amplitude, dtype, share):
    corrected = CORRECTION.apply(frame(1.75, amplitude, dtype))
    assert corrected.distance_m == pytest.approx(1.725 - 0.008 * share)


def test_z_is_corrected_along_its_ray():
    z = replace(frame(), distance_m=1.75 / LENGTHS, distance_kind="z")
    assert CORRECTION.apply(z).distance_m == pytest.approx(1.725 / LENGTHS)


def test_a_cloud_is_corrected_along_its_own_rays():
    directions = (RAYS / LENGTHS[..., None])[::-1]
    cloud = replace(frame(), distance_m=None, points_m=1.75 * directions)
    assert CORRECTION.apply(cloud).points_m == pytest.approx(1.725 * directions)


@pytest.mark.filterwarnings("error")
@given(arrays(np.float32, (3, 4)), arrays(np.float32, (3, 4)))
def test_no_pixel_becomes_negative_and_none_becomes_valid(amplitude, distance):
    corrected = CORRECTION.apply(Frame(amplitude=amplitude, distance_m=distance)).distance_m
    assert not (corrected <= 0).any()
    assert np.isnan(corrected[~(distance > 0)]).all()
    assert np.isfinite(corrected[(distance > 0.1) & (distance < 100)]).all()


def test_amplitude_alone_passes_through():
    alone = Frame(amplitude=np.zeros((9, 9)))
    assert CORRECTION.apply(alone) is alone


def test_another_image_size_is_refused():
    with pytest.raises(ValueError, match="is for 4x3 images, not 3x4"):
        CORRECTION.apply(Frame(amplitude=np.ones((4, 3)), distance_m=np.ones((4, 3))))


def test_round_trip(tmp_path):
    (tmp_path / "range.yaml").write_text(CORRECTION.to_yaml())
    loaded, z = RangeCorrection.load(tmp_path / "range.yaml"), frame(1.3, 4000)
    z = replace(z, distance_kind="z")
    assert (loaded.apply(z).distance_m == CORRECTION.apply(z).distance_m).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "upgrade"),
        ("format:", "formal:", "is not a range correction file"),
        ("dark_m:", "#", "lacks the field 'dark_m'"),
        ("[1.0, 2.0]", "[2.0, 1.0]", "rising"),
        ("[1.0, 2.0]", "[1.0]", "same length"),
        ("offset_m: 0.02", "offset_m: .inf", "finite"),
        ("offset_m: 0.02", "offset_m: 0,02", "is damaged"),
        ("2570.0", "0", "black_amplitude"),
        ("plumb_bob", "other", "unknown distortion model"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "range.yaml").write_text(CORRECTION.to_yaml().replace(old, new))
    with pytest.raises(ValueError, match=rf"range\.yaml .*{message}"):
        RangeCorrection.load(tmp_path / "range.yaml")
