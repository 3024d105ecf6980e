"""Calibrate a camera, or a rig of cameras, from recordings of the board.

Writes camera.yaml, range_correction.yaml, corners.vnl, report.html and calibration.json, and for a
rig also rig.yaml.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import repeat
from pathlib import Path

from ..calibration.calibrate import calibrate
from ..calibration.calibrated import Calibration
from ..calibration.report.exports import calibration_files
from ..calibration.report.output_folder import REPORT, check_folder, write_folder
from ..calibration.report.summary_lines import summary_lines
from ..calibration.rig.matching import by_moment, moments
from ..calibration.solve.lens import COEFFICIENTS
from ..calibration.varied_subset import VariedSubset
from ..calibration.views import View, view_of
from ..common.board_text import SEVERAL_BOARDS
from ..recording.keeping import SAME_MOMENT_NS
from .shared.calibrate_cameras import NamedCamera, group_cameras
from .shared.input_flags import Source, add_input_arguments, check_not_input, open_sources
from .shared.parallel_detection import Result, detections, progress_bar
from .shared.summary import Summary
from .shared.terminal import Reporter, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser, range_correction=False)
    group = parser.add_argument_group("calibration")
    group.add_argument("--out", required=True, metavar="DIR", help="folder to write the files to")
    group.add_argument(
        "--overwrite", action="store_true", help="replace the calibration that DIR already holds"
    )
    group.add_argument(
        "--exclude",
        action="extend",
        nargs="+",
        default=[],
        metavar="VIEW",
        help="leave out these views, named as in report.html; commas and wildcards work",
    )
    group.add_argument(
        "--model",
        choices=("auto", *COEFFICIENTS),
        default="auto",
        help="distortion model; 'auto', the default, takes plumb_bob unless another fits better",
    )
    rigs = parser.add_argument_group("several inputs (bags that overlap in time are a rig)")
    which = rigs.add_mutually_exclusive_group()
    which.add_argument(
        "--rig", action="store_true", help="the inputs are cameras that saw the board together"
    )
    which.add_argument(
        "--one-camera", action="store_true", help="the inputs are recordings of the same camera"
    )
    rigs.add_argument(
        "--max-gap",
        type=float,
        default=SAME_MOMENT_NS / 1e9,
        metavar="SECONDS",
        help="most that the stamps of a rig's shared view may differ by (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.max_gap < math.inf:
        raise ValueError(f"--max-gap must be 0 or more seconds, not {args.max_gap}")
    if not args.out:
        raise ValueError("--out is empty; name a folder")
    out, reporter = Path(args.out), Reporter(args.quiet)
    sources = open_sources(args, several=not args.one_camera)
    boards = dict.fromkeys(source.pipeline.board for source in sources)
    if len(boards) > 1:
        seen = ", ".join(f"{one.cols}x{one.rows} of {one.square_m:g} m" for one in boards)
        raise ValueError(
            f"the inputs were recorded with different boards ({seen}); calibrate them apart"
        )
    cameras, evidence = group_cameras(sources, args.rig if args.rig or args.one_camera else None)
    names = [camera.name for camera in cameras]
    check_folder(out, names, args.overwrite)
    if evidence:
        what = f"a rig of {', '.join(names)}" if len(names) > 1 else "one camera"
        reporter.inform(f"calibrating {what}, as {evidence}")

    try:
        calibration = calibrate(_select(cameras, args, reporter), args.model)
    except ValueError as error:
        if not evidence or len(names) == 1:
            raise
        raise ValueError(
            f"{error}\n(This was taken for a rig as {evidence}. To calibrate less, give fewer "
            "inputs, choose cameras with --namespace, or add --one-camera.)"
        ) from None
    files = calibration_files(calibration)
    for name in files:
        check_not_input(out / name, sources)
    write_folder(out, names, files, args.overwrite)
    print(printable("\n".join(_result_lines(calibration))))
    print(printable(f"Written to {out}: {', '.join(files)}\nOpen {out / REPORT} to check it."))
    return 0


def _select(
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
                views = _views(source, results, prefix, reporter)
                streams.append(_in_rig(index, camera, views) if is_rig else zip(repeat(0), views))
        if is_rig:
            matched = moments(streams, round(args.max_gap * 1e9) if cameras[0].stamped else 0)
        else:
            matched = ({index: view} for stream in streams for index, view in stream)
        for moment in matched:
            selection.add(moment)
    for index, camera in enumerate(cameras):
        if not selection.found[index]:
            raise ValueError(
                f"{f'camera {camera.name}: ' * is_rig}no board was found, for the reasons above; "
                "`tof-grid detect --overlays DIR` shows each frame"
            )
    return selection


def _views(
    source: Source, results: Iterator[Result], prefix: str, reporter: Reporter
) -> Iterator[View]:
    view, summary = None, Summary(source.pipeline.board)
    for _, frame, detection in results:
        summary.add(detection)
        if detection.found:
            view = view_of(frame, detection, source.pipeline.board, view)
            yield replace(view, name=prefix + view.name)
    if summary.with_several:
        reporter(
            f"{source.input.path}: in {summary.with_several} of its frames, {SEVERAL_BOARDS}. Its "
            "squares may be of another size, so those frames are not used for the range error; "
            "take the other boards away"
        )
    if view is None:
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


def _result_lines(calibration: Calibration) -> Iterator[str]:
    for camera in calibration.cameras:
        yield f"{camera.name}, {camera.lens.size[0]}x{camera.lens.size[1]}"
        yield from (f"  {label:13} {text}" for label, text in summary_lines(camera))
    yield from (f"Warning: {text}." for text in calibration.warnings)
