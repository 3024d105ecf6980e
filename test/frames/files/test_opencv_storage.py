"""Camera files as OpenCV's FileStorage writes them, under the names that programs give."""

import gzip

import cv2
import numpy as np
import pytest

from tof_grid_detector.detection import Camera
from tof_grid_detector.frames.files.camera_file import load_camera

# Every number is exact in float32.
K = np.array([[250.5, 0, 88], [0, 251, 71.5], [0, 0, 1]])
D = np.array([[-0.75, 0.5, 2**-12, 0, 0]])
EXPECTED = Camera(K, D, size=(176, 144))
SIZE = {"image_width": 176, "image_height": 144}
OTHER = K * [[2], [2], [1]]
BESIDE = {
    "calibration_time": 'Mon 3 May 10:00:00, Jo\'s "lab" {a:1} // <b>',
    "board_width": 7,
    "board_height": 5,
    "k1": float("nan"),
    "image_points": np.zeros((2, 35, 2), np.float32),
}
every_form = pytest.mark.parametrize("suffix", [".xml", ".yml", ".json"])


def put(storage, key, value):
    """A tuple is a sequence or map on one line, as OpenCV writes a vector or a Size."""
    if isinstance(value, tuple | list | dict):
        flow = cv2.FileNode_FLOW * isinstance(value, tuple)
        value = value[0] if flow and value and isinstance(value[0], dict) else value
        is_map = isinstance(value, dict)
        storage.startWriteStruct(key, flow | (cv2.FileNode_MAP if is_map else cv2.FileNode_SEQ))
        for name, part in value.items() if is_map else (("", part) for part in value):
            put(storage, name, part)
        storage.endWriteStruct()
    else:
        storage.write(key, value)


@pytest.fixture
def write(tmp_path):
    def write(suffix, entries, flags=cv2.FILE_STORAGE_WRITE):
        path = tmp_path / f"lens{suffix}"
        storage = cv2.FileStorage(str(path), flags)
        for key, value in entries.items():
            storage.writeComment("a comment")
            put(storage, key, value)
        storage.release()
        return path

    return write


@every_form
@pytest.mark.parametrize("packing", ["", ".gz"])
@pytest.mark.parametrize("base64", [0, cv2.FILE_STORAGE_BASE64])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_each_encoding(write, suffix, packing, base64, dtype):
    entries = {"camera_matrix": K.astype(dtype), "distortion_coefficients": D.astype(dtype)}
    path = write(suffix + packing, BESIDE | SIZE | entries, cv2.FILE_STORAGE_WRITE | base64)
    assert load_camera(path) == EXPECTED


@every_form
@pytest.mark.parametrize(
    "entries",
    [
        {"K": K, "D": D.T, "image_size": (176, 144)},
        {"K": K.reshape(9, 1), "D": D.ravel(), "imageSize": np.array([[176, 144]], np.int32)},
        {"K": K, "D": D.reshape(5, 1, 1), "cameraResolution": (176, 144)},
        {"K": K, "D": D[:, :4].reshape(1, 1, 4), "img_size": ({"width": 176, "height": 144},)},
        {"K": tuple(K.ravel()), "D": list(D.ravel()), **SIZE},
        {"K": [tuple(row) for row in K], "D": tuple(D.ravel()), **SIZE},
        {"calibration": {"intrinsics": {"K": K, "D": D}, **SIZE}},
        {"cameras": [{"cameraMatrix": K, "distCoeffs": D, **SIZE}]},
        {"intrinsics": (250.5, 251.0, 88.0, 71.5), "M": np.eye(4), "K": K, "D": D, **SIZE},
        {"camera_matrix": K, "new_camera_matrix": OTHER, "dist_coeffs": D, **SIZE},
    ],
)
def test_each_layout(write, suffix, entries):
    assert load_camera(write(suffix, entries)) == EXPECTED


@pytest.mark.parametrize(
    "keys",
    [
        "Camera_Matrix Distortion_Coefficients",
        "ir_camera_matrix ir_distortion_coefficients",
        "depth_intrinsics depth_distortion",
        "tofCameraMatrix tofDistCoeffs",
        "leftcameramatrix leftdistcoeffs",
        "cameraMatrixL distCoeffsL",
        "camera_intrinsics camera_distortion",
        "IntrinsicMatrix DistortionParams",
        "Camera_Matrix_data Distortion_data",
        "M1 D1",
        "K_02 D_02",
        "mtx dist",
    ],
)
def test_whatever_the_keys_are_called(write, keys):
    entries = dict(zip(keys.split(), (K, D), strict=True))
    assert load_camera(write(".xml", BESIDE | SIZE | entries)) == EXPECTED


@every_form
def test_a_file_that_was_appended_to(write, suffix):
    write(suffix, {"K": K, **SIZE})
    assert load_camera(write(suffix, {"D": D}, cv2.FILE_STORAGE_APPEND)) == EXPECTED


@every_form
def test_the_fisheye_flag_of_opencvs_tutorial(write, suffix):
    path = write(suffix, {"fisheye_model": 1, "K": K, "D": np.full((4, 1), 0.01)})
    assert load_camera(path).model == "equidistant"


def test_one_of_several_cameras_must_be_chosen(write):
    rgb = {"rgb_intrinsics": OTHER, "rgb_distortion": D, "rgb_image_size": (352, 288)}
    path = write(".yml", rgb | {"ir": {"K": K, "D": D, **SIZE}, "R": np.eye(3)})
    with pytest.raises(ValueError, match=r"several cameras \(rgb, ir\); .* lens\.yml#rgb"):
        load_camera(path)
    assert load_camera(f"{path}#IR") == EXPECTED
    assert load_camera(f"{path}#rgb") == Camera(OTHER, D, size=(352, 288))
    with pytest.raises(ValueError, match="no camera left"):
        load_camera(f"{path}#left")


def test_a_camera_never_borrows_anothers_distortion(write):
    with pytest.raises(ValueError, match="no distortion_coefficients"):
        load_camera(write(".yml", {"left_K": K, "right_D": D}))


ALIASES = "a0: &a0 {k: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{{', '.join(f'x{m}: *a{n}' for m in range(9))}}}\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"<opencv_storage><K>", "not valid XML"),
        (b"<a>" * 5000 + b"</a>" * 5000, "not valid XML"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (b'{"K": "$base64$AAAA", "D": []}', "base64 data is damaged"),
        (b'{"K": [1, 2', "line 1"),
        (gzip.compress(b"K: [1]")[:-9], "gzip data is damaged"),
        (gzip.compress(b" " * (2 << 20)), "limit of 1 MiB"),
        (ALIASES.encode(), "no camera_matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name(tmp_path, data, complaint):
    (tmp_path / "lens").write_bytes(data)
    with pytest.raises(ValueError, match=f"lens.*{complaint}"):
        load_camera(tmp_path / "lens")
