"""Detection over whole inputs: in parallel, in order, and with progress."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from tqdm import tqdm

from ...detection import Detection
from ...frames.frame import Frame, UnsuitedFileError
from ...frames.input_options import Loader
from ...pipeline import Pipeline
from ...ranging.distance_check import DistanceCheck
from .input_flags import Source
from .terminal import Reporter
from .threads import in_order

Result = tuple[Source, Frame, Detection]
_LOG_EVERY_S = 10  # in a log each update of the bar stays, so they are few


def progress_bar(sources: Sequence[Source], reporter: Reporter) -> Any:
    """Say what will be read, and start a bar that several `detections` can share."""
    for source in sources:
        found = source.input
        reporter.inform(
            f"{found.path}: {found.total} frame{'s' * (found.total != 1)}; {found.summary}"
        )
    sources[0].pipeline.warm_up()
    for_log = {"mininterval": _LOG_EVERY_S, "file": _Lines(), "ascii": True}
    style = {} if sys.stderr.isatty() else for_log
    total = sum(source.input.total for source in sources)
    return tqdm(total=total, unit=" frames", disable=reporter.quiet, **style)


class _Lines:
    """Stands in for stderr where that is a log, giving each update a line of its own."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


def detections(
    source: Source, jobs: int, reporter: Reporter, progress: Any
) -> Generator[Result, None, None]:
    """Every readable frame with its result. An input that has none is an error."""
    check, count = DistanceCheck(source.pipeline.board), 0
    loaders = source.input.loaders(reporter)
    with closing(in_order(partial(_attempt, source.pipeline), loaders, jobs)) as attempts:
        for attempt in attempts:
            if isinstance(attempt, Exception):
                if source.input.total == 1 or (
                    isinstance(attempt, UnsuitedFileError) and not count
                ):
                    raise attempt
                reporter(f"left out a frame: {attempt}")
                continue
            frame, detection = attempt
            for note in frame.notes:
                reporter(note)
            if source.knows_square:
                check.add(frame, detection)
            else:
                detection = replace(detection, pose=None, plane=None, corners_3d_m=None)
            count += 1
            progress.update()
            yield source, frame, detection
    if not count:
        raise ValueError(f"{source.input.path} has no frame that can be read")
    if check.advice:
        reporter(f"{source.input.path}: {check.advice}")


def _attempt(pipeline: Pipeline, load: Loader) -> tuple[Frame, Detection] | Exception:
    try:
        return pipeline.process(load())
    except (ValueError, OSError) as error:
        return error
