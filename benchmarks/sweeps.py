"""Detection against slant, square size, image size and board size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tof_grid_detector.detection import Board
from tof_grid_detector.simulation import lens
from tof_grid_detector.simulation.holding import largest_square_px

from .finders import FINDERS, OURS
from .run import Run, number, table
from .trials import Case, Trials, run_trials

_BOARD = Board(7, 5, 0.06)
_PLOTTED = ("auto", "paper", "classic", "classic-3x", "sb-tuned", "libcbdetect", "calib-targets")
_IMAGE_SIZES = ((100, 100), (176, 144), (320, 240), (512, 424), (640, 576), (1024, 1024))
_BOARD_SIZES = ((3, 3), (4, 3), (5, 5), (7, 5), (9, 6), (12, 12), (20, 3), (20, 19), (20, 20))
_SQUARES_PX = (3, 4, 6, 12, 25, 50, 100)


def slant(run: Run) -> None:
    """Boards found against slant: a 7x5 board whose squares are 10 px when head-on."""
    slants = (0, 30, 45, 55, 60, 65, 70, 75, 80)
    _sweep(run, "slant", "slant, degrees", Case("near", 0, _BOARD, square_px=10), slant_deg=slants)


def squares(run: Run) -> None:
    """Boards found against the size of the squares: a 7x5 board at a slant of 20 degrees."""
    sides = (1.5, 2, 2.5, 3, 3.5, 4, 5, 7, 10)
    _sweep(run, "squares", "square, px", Case("near", 0, _BOARD, slant_deg=20), square_px=sides)


def _sweep(run: Run, name: str, label: str, base: Case, **varied: Sequence[Any]) -> None:
    ((field, values),) = varied.items()
    values = run.some(values)
    seeds, finders = run.seeds(16), [finder for finder in _PLOTTED if finder in FINDERS]
    cases = [replace(base, seed=seed, **{field: value}) for value in values for seed in seeds]
    trials = run_trials(cases, finders)
    trials.list_failures(run.out / f"{name}-failures.txt")
    curves = {f: [trials.of(f, **{field: value}) for value in values] for f in finders}
    table(
        [f"right, of {len(seeds)}; {label}", *values],
        [[finder, *(point.score for point in curve)] for finder, curve in curves.items()],
    )
    with run.plot(name, label, "boards right, %") as axes:
        for finder, curve in curves.items():
            shares = [100 * point.count("right") / len(seeds) for point in curve]
            style = {"linewidth": 3, "zorder": 3} if finder == "auto" else {"linewidth": 1.3}
            axes.plot(values, shares, marker="o", markersize=4, label=finder, **style)
        axes.set_ylim(-3, 103)


def sizes(run: Run) -> None:
    """Images from 100x100 to 1024x1024, boards from 3x3 to 20x20, squares from 3 to 100 px."""
    images, boards = _image_sizes(run), _board_sizes(run)
    Trials([*images.trials, *boards.trials]).list_failures(run.out / "sizes-failures.txt")


def _image_sizes(run: Run) -> Trials:
    seeds = run.seeds(20)
    cases = [Case("near", seed, _BOARD, size) for size in _IMAGE_SIZES for seed in seeds]
    empties = [Case("empty", seed, _BOARD, size) for size in _IMAGE_SIZES for seed in seeds[::3]]
    trials = run_trials(cases + empties, OURS)
    pixels = [width * height for width, height in _IMAGE_SIZES]
    full, empty = (
        [trials.of("auto", size=size, family=family) for size in _IMAGE_SIZES]
        for family in ("near", "empty")
    )
    table(
        ["image", f"right, of {len(seeds)}", "error, px", "ms", "ns a pixel", "ms with no board"],
        [
            [
                "{}x{}".format(*size),
                held.score,
                number(held.error_px, 3),
                number(held.milliseconds(), 2),
                number(1e6 * held.milliseconds() / count, 0),
                number(bare.milliseconds(), 2),
            ]
            for size, count, held, bare in zip(_IMAGE_SIZES, pixels, full, empty, strict=True)
        ],
    )
    with run.plot("time", "pixels", "median time, ms") as axes:
        for label, curve in (("with a board", full), ("with none", empty)):
            axes.loglog(pixels, [point.milliseconds() for point in curve], "o-", label=label)
        linear = [full[0].milliseconds() * count / pixels[0] for count in pixels]
        axes.loglog(pixels, linear, ":", color="grey", label="in step with\nthe pixels")
    return trials


def _board_sizes(run: Run) -> Trials:
    """Each board with each size of square, in the smallest image that leaves it some room."""
    seeds = run.seeds(6)
    boards = [Board(cols, rows, round(0.5 / (cols + 1), 3)) for cols, rows in _BOARD_SIZES]
    cases = []
    for board in run.some(boards):
        for side in _SQUARES_PX:
            roomy = [s for s in _IMAGE_SIZES if largest_square_px(board, lens(*s)) >= side]
            for size in roomy[:1]:
                cases += [Case("near", seed, board, size, side, seed % 4 * 8) for seed in seeds]
    trials = run_trials(cases, OURS)
    rows = []
    for board in dict.fromkeys(case.board for case in cases if case.board):
        cells = [trials.of("auto", board=board, square_px=side) for side in _SQUARES_PX]
        rows.append([f"{board.cols}x{board.rows}", *(c.score if c else "-" for c in cells)])
    print("Each board is in the smallest of those images that holds it; a dash means none does.\n")
    table([f"right, of {len(seeds)}; square, px", *_SQUARES_PX], rows)
    return trials
