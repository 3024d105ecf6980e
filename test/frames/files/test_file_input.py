import cv2
import numpy as np
import pytest

from tof_grid_detector.frames.input_options import InputOptions
from tof_grid_detector.frames.opening import open_inputs
from tof_grid_detector.frames.sensors import SensorOverrides

CAMERA = "image_width: 8\nimage_height: 6\nK: [9, 0, 4, 0, 9, 3, 0, 0, 1]\nD: []\n"


def save(path, value, dtype=np.uint8):
    path.parent.mkdir(exist_ok=True)
    pixels = np.full((6, 8), value, dtype)
    with open(path, "wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, pixels)
        else:
            file.write(cv2.imencode(path.suffix.lower(), pixels)[1])
    return path


def read(*paths, **options):
    reports = []
    [found] = open_inputs(paths, InputOptions(**options))
    frames = list(found.frames(reports.append))
    return frames, " ".join(reports)


def values(frames):
    return [
        (f.amplitude[0, 0], None if f.distance_m is None else round(float(f.distance_m[0, 0]), 3))
        for f in frames
    ]


@pytest.mark.parametrize(
    ("amplitude", "distance", "kind"),
    [
        ("{:04}_ir.png", "{:04}_depth.png", "z"),
        ("{:04}_amplitude.png", "{:04}_distance.png", "radial"),
        ("amplitude/{}.png", "distance/{}.png", "radial"),
        ("images/{}.png", "depth/{}.png", "z"),
        ("IR/Frame{}.PNG", "Depth/frame{}.TIFF", "z"),
        ("ir_images/ir_{}.bmp", "depth_maps/depth_{}.pgm", "z"),
        ("Intensity-{}.JPG", "RANGE-{}.tif", "radial"),
        ("amp{}.npy", "dist{}.npy", "radial"),
        ("irImage{}.jpeg", "depthImage{}.png", "z"),
        ("depth_cam {} ir.pgm", "depth_cam {} depth.png", "z"),
        ("Büro {}.png", "Büro {}_depth.png", "z"),
    ],
)
def test_folders_as_people_name_them(tmp_path, amplitude, distance, kind):
    for n in (10, 1, 2):
        save(tmp_path / amplitude.format(n), n)
        save(tmp_path / distance.format(n), n * 1000, np.uint16)
    frames, reports = read(tmp_path)
    assert values(frames) == [(1, 1), (2, 2), (10, 10)]
    assert (frames[0].distance_kind, reports) == (kind, "")


def test_other_files_of_a_frame_are_not_frames(tmp_path):
    for name in ("ir", "grey_ir", "color", "confidence", "depth_color", "overlay"):
        save(tmp_path / f"1_{name}.png", 7 if name == "ir" else 0)
    save(tmp_path / "._1_ir.png", 0)
    save(tmp_path / "notes.png", 0)
    assert values(read(tmp_path)[0]) == [(7, None)]
    tof, colour = open_inputs([tmp_path], InputOptions(), several=True)
    assert "notes.png are not used" in tof.summary
    assert (colour.name, colour.total) == (f"{tof.name}_colour", 1)


def test_a_word_in_a_name_by_chance_hides_no_frame(tmp_path):
    for value, name in enumerate(["3ab4.png", "4cd5.png", "5ef6.png"]):
        save(tmp_path / name, value)
    assert values(read(tmp_path)[0]) == [(0, None), (1, None), (2, None)]
    assert values(read(save(tmp_path / "close_range.png", 9))[0]) == [(9, None)]


def test_chosen_files_bring_their_distance_and_calibration(tmp_path):
    for n in (1, 2, 3):
        save(tmp_path / f"{n}_ir.png", n)
        save(tmp_path / f"{n}_depth.npy", n + 0.5, np.float32)
    (tmp_path / "camera.yaml").write_text(CAMERA)
    frames, _ = read(tmp_path / "2_ir.png")
    assert values(frames) == [(2, 2.5)] and frames[0].camera.size == (8, 6)
    assert values(read(*tmp_path.glob("[13]_*"))[0]) == [(1, 1.5), (3, 3.5)]
    [frame], _ = read(tmp_path / "2_ir.png", use_camera=False, use_distance=False)
    assert frame.camera is None and frame.distance_m is None


def test_bad_and_missing_files_cost_their_own_part(tmp_path):
    for n in (1, 2, 3, 4):
        save(tmp_path / f"{n}_ir.png", n)
        save(tmp_path / f"{n}_depth.png", 1000, np.uint16)
    (tmp_path / "1_ir.png").write_bytes(b"")
    (tmp_path / "2_depth.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    (tmp_path / "3_depth.png").unlink()
    (tmp_path / "camera.yaml").write_text(CAMERA.replace("8", "80"))
    frames, reports = read(tmp_path)
    assert values(frames) == [(2, None), (3, None), (4, 1)]
    assert "1_ir.png" in reports and "3_ir.png, have no distance" in reports
    assert "2_depth.png" in frames[0].notes[0]
    assert frames[2].camera is None and "camera.yaml is for 80x6" in frames[2].notes[0]


@pytest.mark.parametrize(
    "array", [np.zeros(5), np.zeros((9, 6, 8)), np.zeros((6, 8), complex), np.zeros((6, 8), object)]
)
def test_an_array_that_is_no_image_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=r"a\.npy: .*one image of real numbers"):
        read(tmp_path / "a.npy")


def test_arrays_in_any_order(tmp_path):
    pixels = np.arange(48).reshape(6, 8)
    np.save(tmp_path / "a.npy", np.asfortranarray(pixels.astype(">u2")[..., None]))
    assert np.array_equal(read(tmp_path)[0][0].amplitude, pixels)


def test_a_folder_without_amplitude_says_what_it_has(tmp_path):
    (tmp_path / "left").mkdir()
    with pytest.raises(ValueError, match="give one of its folders, such as left"):
        read(tmp_path)
    save(tmp_path / "1_depth.png", 1)
    with pytest.raises(ValueError, match=r"no amplitude images, only ones like 1_depth\.png"):
        read(tmp_path)


BLOCKS = {"Calibrated Distance": "1.2", "xVector": "-0.3", "yVector": "0.4", "Amplitude": "60000"}
DAT = "".join(f"% {name}\n" + f"{cell}\t{cell}\t{cell}\n" * 2 for name, cell in BLOCKS.items())
TAIL = "% Confidence map\n" + "1\t1\t1\n" * 2 + "% time stamp [ms]\n1500\tnan\tnan\n"


@pytest.mark.parametrize(
    "data",
    [
        (DAT + TAIL).encode(),
        (DAT + TAIL).replace("\n", "\t\r\n").encode("utf-16"),
        (DAT + TAIL).replace(".", ",").encode("utf-8-sig"),
        (DAT + TAIL).replace(".", ",").replace("\t", ";").encode(),
        ("Lab 3\n% comment\n" + DAT + TAIL).replace("\t", ", ").encode(),
    ],
)
def test_a_mesa_export_is_turned_into_the_optical_frame(tmp_path, data):
    (tmp_path / "d1.DAT").write_bytes(data)
    [frame], _ = read(tmp_path)
    assert frame.amplitude.tolist() == [[60000] * 3] * 2
    assert frame.points_m[1, 2] == pytest.approx([0.3, -0.4, 1.2])
    assert frame.distance_m[1, 2] == pytest.approx(1.3)
    assert (frame.name, frame.stamp_ns) == ("d1", 1_500_000_000)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1 2 3", "has 0 blocks"),
        (DAT[:-18], "amplitude block is 3x1, but its Z block is 3x2"),
        (DAT[:-7], "line 12 has 2 numbers where 3"),
        (DAT.replace("0.4", "x"), "line 8 must hold only numbers"),
        (DAT.replace("Amplitude", "Confidence map") + TAIL, "no amplitude"),
        (DAT * 2, "more than one frame"),
    ],
)
def test_a_bad_export_is_refused(tmp_path, text, complaint):
    (tmp_path / "a.dat").write_text(text)
    with pytest.raises(ValueError, match=rf"a\.dat: .*{complaint}"):
        read(tmp_path / "a.dat")


def test_options_that_cannot_apply_to_an_export_are_pointed_out(tmp_path):
    (tmp_path / "a.dat").write_text(DAT)
    assert read(tmp_path)[1] == ""
    assert "points in metres" in read(tmp_path, overrides=SensorOverrides(modulation_mhz=15))[1]
    assert "is not a bag" in read(tmp_path, namespaces=("left",))[1]
