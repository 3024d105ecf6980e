"""Intrinsics that cannot be true cost the calibration; unusual ones do not."""

import numpy as np
import pytest
from driver_messages import camera_info, image, source
from hypothesis import given
from hypothesis import strategies as st

from tof_grid_detector.frames.files.camera_file import load_camera
from tof_grid_detector.frames.messages.camera_info import camera_from_info
from tof_grid_detector.frames.messages.decoding import decode_frame
from tof_grid_detector.frames.sensors import PROFILES

SIZE = (224, 172)


def info(f=200, centre=(112, 86), d=(), model="plumb_bob", fy=None, skew=0, size=SIZE, **more):
    k = [f, skew, centre[0], 0, fy or f, centre[1], 0, 0, 1]
    return camera_info(k, d, model, size, **more)


def decoded(message):
    amplitude = image(np.zeros(SIZE[::-1], np.uint8))
    sources = {"amplitude": source(amplitude), "camera_info": source(message, "/info")}
    return decode_frame(sources, PROFILES["generic"])


def as_file(message, folder):
    (folder / "lens.yaml").write_text(
        f"image_width: {message.width}\nimage_height: {message.height}\nK: {message.k.tolist()}\n"
        f"D: {message.d.tolist()}\ndistortion_model: {message.distortion_model}\n"
    )
    return folder / "lens.yaml"


@pytest.mark.parametrize(
    ("values", "why"),
    [
        ({"centre": (0.56, 0.43)}, "fractions of the image"),
        ({"centre": (0.56, 0.43), "size": (0, 0)}, "fractions of the image"),
        ({"centre": (0, 0)}, "unset"),
        ({"f": 1, "centre": (0, 0)}, "unset"),
        ({"centre": (11448, 6277)}, "further from the image"),
        ({"f": 3.6}, "millimetres"),
        ({"f": 0.9, "size": (0, 0)}, "too short"),
        ({"fy": 1}, "too short"),
        ({"f": 2e8}, "too long"),
        ({"fy": 20_000}, "too unlike"),
        ({"skew": 112}, "112 where a camera's has 0"),
        ({"d": [-760, 2175, 0, 0, 0]}, "folds"),
        ({"d": [1e30, 0, 0, 0, 0]}, "folds"),
        ({"d": [-0.3, 0.1, 200, 200, 0]}, "folds"),
        ({"d": [-50, 0, 0, 0], "model": "equidistant"}, "folds"),
    ],
)
def test_the_impossible_is_refused_with_its_reason(values, why, tmp_path):
    frame = decoded(info(**values))
    [note] = frame.notes
    assert frame.camera is None
    assert note.startswith("going on without a calibration: /info") and why in note
    with pytest.raises(ValueError, match=rf"lens\.yaml: .*cannot be true.*{why}"):
        load_camera(as_file(info(**values), tmp_path))


@pytest.mark.parametrize(
    "values",
    [
        {"centre": (6, 160)},
        {"centre": (0.5, 86)},
        {"f": 45, "d": [-0.02, 0.003, 0, 0], "model": "equidistant"},
        {"f": 30},
        {"f": 60_000, "d": [40, -3e5, 0.01, 0.01, 1e9]},
        {"fy": 50},
        {"f": 250, "d": [-0.97, 0.3, 0, 0, 0]},
        {"f": 100, "d": [-0.45, 0, 0, 0, 0]},
        {"f": 100, "d": [5.4, 3.4, 0, 0, 0.17, 5.7, 5.2, 0.9], "model": "rational_polynomial"},
    ],
    ids=str,
)
def test_an_unusual_camera_is_taken_as_it_is(values, tmp_path):
    message = info(**values)
    frame = decoded(message)
    assert (frame.camera.K.ravel().tolist(), frame.notes) == (message.k.tolist(), ())
    assert load_camera(as_file(message, tmp_path)) == frame.camera


@pytest.mark.parametrize("offset", [(1000, 750), (1700, 0)])
def test_a_stated_window_may_lie_anywhere_on_the_sensor(offset):
    frame = decoded(info(1800, (1000.5, 750.5), size=(2000, 1500), roi=(*offset, *SIZE)))
    assert frame.camera.K[:2, 2].tolist() == [1000.5 - offset[0], 750.5 - offset[1]]
    assert not frame.notes


def test_a_centre_outside_an_unstated_window_is_used_and_pointed_out(tmp_path):
    message = info(600, (320, 240))
    frame = decoded(message)
    assert frame.camera == load_camera(as_file(message, tmp_path))
    assert "(320, 240) lies outside the image" in frame.notes[0]


@given(st.lists(st.floats(), min_size=10, max_size=10))
def test_any_numbers_give_a_camera_or_a_reason(numbers):
    fx, fy, cx, cy, skew, *d = numbers
    try:
        camera = camera_from_info(info(fx, (cx, cy), d, fy=fy, skew=skew))
    except ValueError as error:
        assert "must be" in str(error) or "finite" in str(error) or "cannot be true" in str(error)
    else:
        assert camera is None or np.isfinite(camera.project([0.01, 0.01, 1])).all()
