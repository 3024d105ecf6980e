"""Boards found, wrong boards, accuracy and time, family by family."""

from tof_grid_detector.simulation import NEGATIVES, POSITIVES

from .finders import FINDERS, NOT_INSTALLED, OURS
from .run import Run, number, table
from .trials import Case, Trials, run_trials

_HARD_NEGATIVES = 10_000


def peers(run: Run) -> None:
    """Our methods against the other detectors, on 176x144 frames with exact corners."""
    boards = [Case(family, seed) for family in POSITIVES for seed in run.seeds(20)]
    others = [Case(family, seed) for family in NEGATIVES for seed in run.seeds(4)]
    positive, negative = run_trials(boards, FINDERS), run_trials(others, FINDERS)
    both = Trials([*positive.trials, *negative.trials])
    both.list_failures(run.out / "peers-failures.txt")
    print(
        f"{len(boards)} frames with a board and {len(others)} hard negatives. A board is right "
        "when every corner is within 1 px, and the error is the RMS over right boards. "
        "`paper` gets no background image, which it needs in `thermal` and `colour`.\n"
    )
    if NOT_INSTALLED:
        print(f"Not installed, so left out: {', '.join(NOT_INSTALLED)}.\n")
    ours_ms = both.of("auto").milliseconds()
    table(
        ["detector", "right", "wrong", "error, px", "median, ms", "99%, ms", "median / auto's"],
        [
            [
                name,
                positive.of(name).count("right"),
                both.of(name).count("wrong"),
                number(positive.of(name).error_px, 3),
                number(both.of(name).milliseconds(), 2),
                number(both.of(name).milliseconds(99), 1),
                number(both.of(name).milliseconds() / ours_ms, 1),
            ]
            for name in FINDERS
        ],
    )
    cells = {f: [positive.of(name, family=f) for name in FINDERS] for f in POSITIVES}
    table(
        [f"right, of {len(run.seeds(20))}", *FINDERS],
        [[family, *(cell.score for cell in row)] for family, row in cells.items()],
    )
    table(
        ["error, px", *FINDERS],
        [[family, *(number(cell.error_px, 3) for cell in row)] for family, row in cells.items()],
    )


def negatives(run: Run) -> None:
    """Wrong boards on 10,000 hard negatives, with and without a camera and distance."""
    seeds = run.seeds(-(-_HARD_NEGATIVES // len(NEGATIVES)))
    trials = run_trials([Case(family, seed) for family in NEGATIVES for seed in seeds], OURS)
    trials.list_failures(run.out / "negatives-failures.txt")
    print("In `motion`, corners within 1 px of those at mid-exposure do not count as wrong.\n")
    rows = []
    for label, case in [*((family, {"family": family}) for family in NEGATIVES), ("all", {})]:
        auto = trials.of("auto", **case)
        wrong = [trials.of(name, **case).count("wrong") for name in OURS]
        times = [number(auto.milliseconds(share), 2) for share in (50, 99)]
        rows.append([label, len(auto), *wrong, *times])
    table(["family", "frames", *(f"wrong: {name}" for name in OURS), "median, ms", "99%, ms"], rows)
