"""From inputs to a varied subset of their views, for `calibrate` and `check`."""

import argparse
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import repeat
from typing import Any

from ...calibration.rig.matching import by_moment, moments
from ...calibration.solve.intrinsics import Progress
from ...calibration.varied_subset import VariedSubset
from ...calibration.views import View, view_of
from ...common.board_text import SEVERAL_BOARDS
from ...recording.keeping import SAME_MOMENT_NS
from .calibrate_cameras import NamedCamera
from .input_flags import Source
from .parallel_detection import Result, detections, progress_bar
from .summary import Summary
from .terminal import Reporter


def add_view_arguments(group: Any) -> None:
    group.add_argument(
        "--exclude",
        action="extend",
        nargs="+",
        default=[],
        metavar="VIEW",
        help="leave out these views, named as in report.html; commas and wildcards work",
    )
    group.add_argument(
        "--no-partial", action="store_true", help="use whole boards only, and no partial ones"
    )
    group.add_argument(
        "--max-gap",
        type=float,
        default=SAME_MOMENT_NS / 1e9,
        metavar="SECONDS",
        help="most that the stamps of a rig's shared view may differ by (default: %(default)s)",
    )


def require_one_board(sources: Sequence[Source]) -> None:
    boards = dict.fromkeys(source.pipeline.board for source in sources)
    if len(boards) > 1:
        seen = ", ".join(f"{one.cols}x{one.rows} of {one.square_m:g} m" for one in boards)
        raise ValueError(
            f"the inputs were recorded with different boards ({seen}); calibrate them apart"
        )


def check_max_gap(args: argparse.Namespace) -> None:
    if not 0 <= args.max_gap < math.inf:
        raise ValueError(f"--max-gap must be 0 or more seconds, not {args.max_gap}")


def steps_shown(reporter: Reporter) -> Progress:
    return lambda step: reporter.inform(f"solving for {step}")


def gather_views(
    cameras: Sequence[NamedCamera], args: argparse.Namespace, reporter: Reporter
) -> VariedSubset:
    """Detect in all inputs side by side, so that a rig's views meet without being stored."""
    sources = [source for camera in cameras for source in camera.sources]
    exclude = [name for names in args.exclude for name in names.split(",") if name]
    names = [camera.name for camera in cameras]
    selection = VariedSubset(sources[0].pipeline.board, names, exclude)
    is_rig = len(cameras) > 1
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar(sources, reporter))
        streams = []
        for index, camera in enumerate(cameras):
            for number, source in enumerate(camera.sources, 1):
                results = detections(source, args.jobs, reporter, progress)
                stack.enter_context(closing(results))
                # Frames are numbered afresh in each of a camera's inputs.
                prefix = f"{number}:" if len(camera.sources) > 1 else ""
                views = _views(source, results, prefix, not args.no_partial, reporter)
                streams.append(_in_rig(index, camera, views) if is_rig else zip(repeat(0), views))
        if is_rig:
            matched = moments(streams, round(args.max_gap * 1e9) if cameras[0].stamped else 0)
        else:
            matched = ({index: view} for stream in streams for index, view in stream)
        for moment in matched:
            selection.add(moment)
    for index, camera in enumerate(cameras):
        if not selection.tallies[index].found:
            raise ValueError(
                f"{f'camera {camera.name}: ' * is_rig}no board was found, for the reasons above; "
                "`tof-grid detect --overlays DIR` shows each frame"
            )
    return selection


def _views(
    source: Source, results: Iterator[Result], prefix: str, partial: bool, reporter: Reporter
) -> Iterator[View]:
    view, whole, summary = None, 0, Summary(source.pipeline.board)
    for _, frame, detection in results:
        summary.add(detection)
        if not (detection.found or partial):
            continue
        if seen := view_of(frame, detection, source.pipeline.board, view):
            view, whole = seen, whole + (not seen.partial)
            yield replace(view, name=prefix + view.name)
    if summary.with_several:
        reporter(
            f"{source.input.path}: in {summary.with_several} of its frames, {SEVERAL_BOARDS}. Its "
            "squares may be of another size, so those frames are not used for the range error; "
            "take the other boards away"
        )
    if not whole:
        # The reasons for the misses name a wrong --board, or a print that is blank in infrared.
        reporter("\n".join(summary.lines(str(source.input.path), source.input.total)))


def _in_rig(index: int, camera: NamedCamera, views: Iterator[View]) -> Iterator[tuple[int, View]]:
    if not camera.stamped:
        yield from zip(repeat(index), by_moment(views, camera.moments))
        return
    zero_stamps = 0
    for view in views:
        zero_stamps += not view.stamp_ns
        if zero_stamps > 1:
            raise ValueError(
                f"the frames of {camera.name} have zero stamps, so they cannot be matched with "
                "another camera's; make its driver stamp them"
            )
        yield index, view
