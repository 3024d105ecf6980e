import struct
from dataclasses import replace

import numpy as np
import pytest
from driver_messages import STORE, camera_info, cloud, compressed, encoded, image, rvl, source

from tof_grid_detector.frames.messages.camera_info import camera_from_info
from tof_grid_detector.frames.messages.decoding import decode_frame
from tof_grid_detector.frames.sensors import sensor_profile

GREY = np.random.default_rng(0).integers(1, 128, (12, 80)).astype(np.uint8)
WORDS = GREY.astype(np.uint16) * 500
K = [250, 0, 40, 0, 251, 6, 0, 0, 1]


def decode(sensor="generic", **messages):
    sources = {role: source(message, f"/{role}") for role, message in messages.items()}
    return decode_frame(sources, sensor_profile(sensor))


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    ("encoding", "dtype"),
    [
        ("mono8", "u1"),
        ("mono16", "u2"),
        ("8UC1", "u1"),
        ("8SC1", "i1"),
        ("16UC1", "u2"),
        ("16SC1", "i2"),
        ("32SC1", "i4"),
        ("32FC1", "f4"),
        ("64FC1", "f8"),
    ],
)
def test_every_single_channel_encoding(encoding, dtype, big_endian, padding):
    pixels = GREY.astype(dtype)
    frame = decode(amplitude=image(pixels, encoding, big_endian=big_endian, padding=padding))
    assert frame.amplitude.dtype == np.dtype(dtype)
    assert np.array_equal(frame.amplitude, pixels)
    assert (frame.stamp_ns, frame.frame_id, frame.distance_m) == (10**9, "optical", None)


def test_sixteen_bits_keep_their_full_depth_and_top_bit():
    assert WORDS.max() > 0x8000
    assert np.array_equal(decode("sr4000", amplitude=image(WORDS + 1)).amplitude, WORDS + 1)


@pytest.mark.parametrize("encoding", ["rgb8", "bgr8", "rgba8", "bgra8", "rgb16", "bgra16", "8UC3"])
def test_colour_weighs_red_more_than_blue(encoding):
    order = "bgr" if encoding == "8UC3" else encoding.rstrip("816")
    pixels = np.zeros((2, 2, len(order)), "u2" if "16" in encoding else "u1")
    pixels[0, :, order.index("r")] = pixels[1, :, order.index("b")] = 100
    assert decode(amplitude=image(pixels, encoding)).amplitude[:, 0].tolist() == [30, 11]


@pytest.mark.parametrize("mosaic", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_mosaic_becomes_an_even_grey(mosaic):
    red_only = np.tile(np.array([100 * (c == "r") for c in mosaic], "u1").reshape(2, 2), (4, 4))
    assert (decode(amplitude=image(red_only, f"bayer_{mosaic}8")).amplitude == 30).all()


def test_yuv_gives_its_luma():
    chroma = np.full_like(GREY, 200)
    planar = replace(image(np.vstack([GREY, chroma[:6]]), "nv21"), height=12)
    for message in (
        image(np.dstack([chroma, GREY]), "yuv422"),
        image(np.dstack([GREY, chroma]), "yuv422_yuy2"),
        planar,
    ):
        assert np.array_equal(decode(amplitude=message).amplitude, GREY)


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (replace(image(WORDS), step=80), "step is 80.*160 bytes"),
        (image(WORDS, "mono8"), "step is 160"),
        (replace(image(WORDS, "mono8"), step=80), "1920 bytes"),
        (replace(image(WORDS), height=13), "step 160"),
        (replace(image(WORDS), width=0, height=0), "empty"),
        (replace(image(WORDS), width=60_000, height=60_000, step=120_000), "limit of 4096"),
        (image(WORDS, "mono12"), "unknown image encoding 'mono12'"),
        (compressed(encoded(WORDS)[:60], "png"), "damaged"),
        (compressed(b"", "png"), "empty"),
        (compressed(b"GIF89a", "gif"), "not a PNG"),
    ],
)
def test_a_bad_amplitude_image_is_refused_with_topic_and_cause(message, complaint):
    with pytest.raises(ValueError, match=f"^/amplitude: .*{complaint}"):
        decode(amplitude=message)


def test_blank_padding_as_long_as_the_row_is_only_padding():
    assert np.array_equal(decode(amplitude=image(GREY, padding=80)).amplitude, GREY)


@pytest.mark.parametrize(
    ("distance", "complaint"),
    [
        (image(WORDS[:6]), "80x6, but the amplitude image is 80x12"),
        (replace(image(WORDS), width=0), "empty"),
        (image(np.dstack([GREY] * 3), "bgr8"), "colour"),
        (image(GREY), "8-bit"),
    ],
)
def test_a_bad_distance_image_costs_only_the_distance(distance, complaint):
    frame = decode(amplitude=image(GREY), distance=distance)
    assert frame.distance_m is None
    assert "/distance" in frame.notes[0] and complaint in frame.notes[0]


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
def test_compressed_keeps_sixteen_bits(suffix):
    message = compressed(encoded(WORDS, suffix), f"16UC1; {suffix[1:]} compressed")
    frame = decode(amplitude=message, distance=message)
    assert np.array_equal(frame.amplitude, WORDS)
    assert frame.distance_m == pytest.approx(WORDS / 1000)


@pytest.mark.parametrize(
    "format_name",
    [
        "16UC1; compressedDepth",
        "16UC1; compressedDepth png",
        "16UC1; compressedDepth rvl",
        "mono16;compressedDepth rvl",
        "mono16; compressedDepthrvl",
    ],
)
def test_compressed_depth_in_millimetres(format_name):
    payload = rvl(WORDS) if "rvl" in format_name else encoded(WORDS)
    frame = decode(amplitude=image(GREY), distance=compressed(bytes(12) + payload, format_name))
    assert frame.distance_m == pytest.approx(WORDS / 1000)


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_compressed_depth_in_inverse_metres(codec):
    values = np.array([[0, 4041, 9091]], np.uint16)
    payload = struct.pack("<iff", 0, 10100, -1009) + (rvl if codec == "rvl" else encoded)(values)
    distance = compressed(payload, f"32FC1; compressedDepth {codec}")
    frame = decode(amplitude=image(values), distance=distance)
    assert frame.distance_m[0].tolist() == pytest.approx([np.nan, 2, 1], nan_ok=True)


def columns(**more):
    axes = {"x": 0.3, "y": 0.4, "z": 1.2}
    return {axis: np.full(GREY.shape, value, "f4") for axis, value in axes.items()} | more


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("dtype", ["f4", "u2", "f8"])
def test_a_cloud_gives_amplitude_points_and_radial_distance(dtype, big_endian):
    fields = columns(confidence=GREY, intensity=WORDS.astype(dtype))
    fields["x"][0, 0] = np.nan
    for axis in "xyz":
        fields[axis][0, 1] = 0
    frame = decode("kinect2", cloud=cloud(fields, big_endian=big_endian, padding=5))
    assert np.array_equal(frame.amplitude, WORDS)
    assert np.isnan(frame.points_m[0, :2]).all() and np.isnan(frame.distance_m[0, :2]).all()
    assert frame.points_m[5, 5] == pytest.approx([0.3, 0.4, 1.2])
    assert (frame.distance_m[5, 5], frame.distance_kind) == (pytest.approx(1.3), "radial")


def test_a_cloud_with_packed_colour():
    packed = (GREY.astype("u4") * 0x010101).view("f4")
    assert np.array_equal(decode(cloud=cloud(columns(rgb=packed))).amplitude, GREY)


def test_a_cloud_that_is_not_in_an_optical_frame_gives_only_its_amplitude():
    fields = columns(intensity=WORDS)
    fields["z"][6:] = -0.2
    frame = decode(cloud=cloud(fields))
    assert frame.points_m is None and "optical frame" in frame.notes[0]


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (cloud(columns()), "has the fields x, y, z, but needs"),
        (replace(cloud(columns(i=GREY)), height=1), "not organised"),
        (replace(cloud(columns(i=GREY)), row_step=5), "layout is wrong"),
        (replace(cloud(columns(i=GREY)), point_step=12), "field 'i'"),
    ],
)
def test_a_bad_cloud_is_refused(message, complaint):
    with pytest.raises(ValueError, match=complaint):
        decode(cloud=message)


def test_the_drivers_zero_and_made_up_calibrations_are_none():
    made_up = [149, 0, 88, 0, 149, 72, 0, 0, 1]
    assert camera_from_info(camera_info()) is None
    assert camera_from_info(camera_info(made_up)) is None
    assert camera_from_info(camera_info(made_up, [-0.37, 0.17, 0, 0, 0], "plumb_bob")).D[0] == -0.37


@pytest.mark.parametrize(
    ("model", "count", "expected"),
    [
        ("plumb_bob", 5, "plumb_bob"),
        ("", 0, "plumb_bob"),
        ("Brown Conrady", 5, "plumb_bob"),
        ("rational_polynomial", 8, "rational_polynomial"),
        ("plumb_bob", 8, "rational_polynomial"),
        ("equidistant", 4, "equidistant"),
    ],
)
def test_distortion_models(model, count, expected):
    info = camera_info(K, [0.01] * count, model, size=(80, 12))
    camera = decode(amplitude=image(GREY), camera_info=info).camera
    assert (camera.model, camera.size, camera.K[1, 1]) == (expected, (80, 12), 251)


def test_binning_and_region_of_interest_move_the_calibration():
    info = camera_info([500, 0, 320.5, 0, 500, 240.5, 0, 0, 1], size=(640, 480), binning=2)
    info.roi = replace(info.roi, x_offset=100, y_offset=40, width=400, height=300)
    camera = camera_from_info(info)
    assert camera.size == (200, 150)
    assert camera.K.tolist() == [[250, 0, 110], [0, 250, 100], [0, 0, 1]]


@pytest.mark.parametrize(
    ("info", "complaint"),
    [
        (camera_info(K), "is for 176x144 images, but these are 80x12"),
        (camera_info(K, [0.1], "omni", (80, 12)), "unknown distortion model 'omni'"),
        (camera_info([np.nan] * 9), "finite"),
    ],
)
def test_an_unusable_camera_info_is_named_and_left_out(info, complaint):
    frame = decode(amplitude=image(GREY), camera_info=info)
    assert frame.camera is None
    assert "/camera_info" in frame.notes[0] and complaint in frame.notes[0]


@pytest.mark.ros
def test_rclpy_messages_decode_as_those_from_a_bag_do():
    from rclpy.serialization import deserialize_message
    from sensor_msgs import msg

    def live(message):
        kind = message.__msgtype__
        data = bytes(STORE.serialize_cdr(message, kind))
        received = deserialize_message(data, getattr(msg, kind.rsplit("/")[-1]))
        return replace(source(message), message=received)

    info = camera_info(K, [0.1, 0, 0, 0, 0], "plumb_bob", (80, 12))
    distance = compressed(bytes(12) + rvl(WORDS), "16UC1; compressedDepth rvl")
    for messages in (
        {"amplitude": image(WORDS, padding=2), "distance": distance, "camera_info": info},
        {"cloud": cloud(columns(intensity=WORDS)), "camera_info": info},
    ):
        offline = decode(**messages)
        frame = decode_frame({r: live(m) for r, m in messages.items()}, sensor_profile("generic"))
        assert np.array_equal(frame.amplitude, offline.amplitude)
        assert np.array_equal(frame.distance_m, offline.distance_m)
        assert frame.camera is not None and frame.camera == offline.camera
