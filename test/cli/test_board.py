"""`tof-grid board`, judged by reading its files back."""

import errno
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tof_grid_detector.cli.main import main
from tof_grid_detector.detection import Board, Detector
from tof_grid_detector.detection.board import MAX_CORNERS, MIN_CORNERS
from tof_grid_detector.drawing.printable_board import CORNERS, PAPERS, PrintableBoard, parse_paper
from tof_grid_detector.drawing.vector_page import Label, Page

MM_PER_POINT = 25.4 / 72


@pytest.fixture
def board(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        try:
            assert main(["board", *words.split()]) == status
        except SystemExit as ending:
            assert ending.code == status
        return "".join(capsys.readouterr())

    return run


def read_svg(data):
    """The page's size, its black boxes as (left, top, right, bottom), both in mm, and its text."""
    root = ElementTree.fromstring(data)
    size = [float(root.get(side).removesuffix("mm")) for side in ("width", "height")]
    assert [float(n) for n in root.get("viewBox").split()] == [0, 0, *size]
    black = [rect for rect in root.findall("{*}rect") if rect.get("fill") != "white"]
    boxes = np.array([[float(r.get(k)) for k in ("x", "y", "width", "height")] for r in black])
    boxes[:, 2:] += boxes[:, :2]
    return size, boxes, list(root.itertext())


def read_pdf(data):
    text = data.decode("ascii")

    def numbers(pattern):
        return np.array([found.split() for found in re.findall(pattern, text)], float)

    [size], [matrix] = numbers(r"MediaBox \[0 0 (.*?)\]"), numbers(r"(.*) cm\n")
    boxes = numbers(r"(.*) re f")
    boxes[:, 2:] += boxes[:, :2]
    points = boxes.reshape(-1, 2) @ matrix[:4].reshape(2, 2) + matrix[4:]
    points[:, 1] = size[1] - points[:, 1]
    texts = re.findall(r"\((.*)\) Tj", text)
    return size * MM_PER_POINT, points.reshape(-1, 4) * MM_PER_POINT, texts


def read(name):
    return (read_pdf if name.endswith(".pdf") else read_svg)(Path(name).read_bytes())


def split(boxes):
    is_square = (boxes[:, 2:] - boxes[:, :2]).min(axis=1) > 1
    return boxes[is_square], boxes[~is_square]


@pytest.mark.parametrize("name", ["b.pdf", "b.svg"])
@pytest.mark.parametrize(
    ("flags", "paper", "side"),
    [
        ("", (297, 210), 30),
        ("--paper A3", (420, 297), 40),
        ("--paper a2", (594, 420), 60),
        ("--paper Letter", (279.4, 215.9), 25),
        ("--paper 400x600mm", (400, 600), 55),
        ("--paper A3 --square 1.5in", (420, 297), 38.1),
    ],
)
def test_the_sheet_is_to_scale_and_says_what_it_is(board, name, flags, paper, side):
    printed = board(f"8x5 --out {name} {flags}")
    size, boxes, texts = read(name)
    squares, lines = split(boxes)
    assert size == pytest.approx(paper, abs=1e-3)
    assert squares[:, 2:] - squares[:, :2] == pytest.approx(np.full((27, 2), side), abs=1e-3)
    assert sorted(np.ptp(squares.reshape(-1, 2), axis=0)) == pytest.approx([6 * side, 9 * side])
    usage = f"--board 8x5 --square {side}mm"
    assert usage in printed and any(usage in text for text in texts) and "ambiguous" not in printed
    for axis in (0, 1):
        ticks = lines[lines[:, axis + 2] - lines[:, axis] < 0.3]
        places = np.sort(ticks[ticks[:, axis] > ticks[:, axis].min() + 1, axis])
        assert np.diff(places) == pytest.approx(10, abs=1e-3)
        assert str(round(np.ptp(places))) in texts and np.ptp(places) > paper[axis] / 2


@pytest.mark.parametrize("square_px", [5, 8, 30])
@pytest.mark.parametrize(("cols", "rows", "paper"), [(8, 5, "A4"), (5, 8, "A3"), (7, 7, "300x400")])
def test_the_sheet_is_detected_with_its_rulers_on_it(board, cols, rows, paper, square_px):
    board(f"{cols}x{rows} --paper {paper}")
    size, boxes, _ = read("board.pdf")
    sheet = np.full(np.rint(size[::-1] * 5).astype(int), 220, np.uint8)
    for left, top, right, bottom in np.rint(boxes * 5).astype(int):
        sheet[top:bottom, left:right] = 20
    shrink = square_px / (5 * (boxes[0, 2] - boxes[0, 0]))
    image = cv2.resize(
        np.pad(sheet, 300, constant_values=60), None, None, shrink, shrink, cv2.INTER_AREA
    )
    found = Detector(Board(cols, rows, 0.03)).detect(cv2.GaussianBlur(image, (0, 0), 0.6))
    assert found.found and found.order_ambiguous == (cols == rows)
    steps = np.linalg.norm(np.diff(found.corners.reshape(rows, cols, 2), axis=1), axis=2)
    assert steps.mean() == pytest.approx(square_px, rel=0.005)


@given(st.sampled_from(CORNERS), st.sampled_from(CORNERS), st.sampled_from([*PAPERS, "120x900"]))
def test_any_board_keeps_its_margin_and_no_rounder_square_would_fit(cols, rows, name):
    paper = parse_paper(name)
    fitted = PrintableBoard.fitted(cols, rows, paper)
    size, boxes, _ = read_svg(fitted.page().svg())
    squares, lines = split(boxes)
    side, (left, top) = fitted.square_mm, squares[:, :2].min(axis=0)
    assert min(left, top) >= 0.4 * side - 1e-3
    assert boxes.min() >= 5 - 1e-3 and (boxes[:, 2:] <= np.array(size) - 5).all()
    assert np.maximum(left - lines[:, 2], top - lines[:, 3]).min() >= 0.2 * side - 1e-3
    assert fitted.ambiguous == Board(cols, rows, 0.1).symmetric
    with pytest.raises(ValueError, match="does not fit"):
        PrintableBoard.fitted(cols, rows, paper, side + (5 if side >= 20 else 1))


def test_it_prints_the_boards_that_the_detector_takes():
    assert (CORNERS[0], CORNERS[-1]) == (MIN_CORNERS, MAX_CORNERS)


def test_the_pdf_points_at_its_objects_and_text_stays_text():
    page = Page(100, 100, (), (Label(1, 2, 3, r"<a> (b \ &"),))
    data = page.pdf()
    table = data[int(data.split()[-2]) :].splitlines()
    assert table[:2] == [b"xref", b"0 6"]
    for number, entry in enumerate(table[3:8], 1):
        assert data[int(entry[:10]) :].startswith(b"%d 0 obj" % number)
    length, stream = re.search(rb"(?s)Length (\d+) >>\nstream\n(.*)\nendstream", data).groups()
    assert int(length) == len(stream) and rb"(<a> \(b \\ &) Tj" in stream
    assert r"<a> (b \ &" in ElementTree.fromstring(page.svg()).itertext()


def test_an_ambiguous_board_is_written_with_a_warning(board):
    assert re.search("ambiguous.* as in 8x5", board("7x5 --out new/folder/b.SVG"))
    assert len(split(read("new/folder/b.SVG")[1])[0]) == 24


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        ("8x5 --square 60mm", 1, "give --square 30mm or less, or --paper A2"),
        ("8x5 --square 0.5", 1, "a larger WIDTHxHEIGHT"),
        ("8x5 --square 0.06mm", 1, "too small to print"),
        ("8x5 --square 30", 2, "looks like millimetres"),
        ("2x5", 1, "3 to 40 inner corners"),
        ("eight", 2, "as in 8x5"),
        ("8x5 --paper A9", 2, "one of A0"),
        ("8x5 --paper 8.5x11", 2, "100 to 5080 millimetres"),
        ("8x5 --out board.png", 1, ".pdf or .svg"),
        ("8x5 --out mine.pdf", 1, "mine.pdf exists"),
        ("8x5 --out link.pdf", 1, "link.pdf exists"),
        ("8x5 --out mine.pdf/b.pdf", 1, "choose another path"),
    ],
)
def test_a_mistake_is_named_and_changes_no_file(board, tmp_path, words, status, complaint):
    Path("mine.pdf").write_text("mine")
    Path("link.pdf").symlink_to("elsewhere")
    assert complaint in board(words, status)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.pdf", "mine.pdf"]
    assert Path("mine.pdf").read_text() == "mine"


def test_a_full_disk_leaves_no_file_in_the_way(board, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert "free some" in board("8x5", 1) and not list(tmp_path.iterdir())


def test_it_loads_no_numerical_library():
    code = "import sys, tof_grid_detector.cli.board; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "cv2"}.intersection(loaded)
