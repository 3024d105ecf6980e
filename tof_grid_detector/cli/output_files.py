"""Output files that appear whole or not at all, and never in an input's place."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..common.whole_folder import whole_folder
from .input_flags import Source


def check_not_input(path: str | Path, sources: Sequence[Source]) -> None:
    if not os.path.exists(path):
        return
    for file in (file for source in sources for file in (source.input.path, *source.files)):
        if file.is_file() and file.samefile(path):
            raise ValueError(f"{path} is an input, and would be overwritten; choose another path")


@contextmanager
def whole_file(path: str | Path) -> Iterator[TextIO]:
    """A text file that takes its place only once the block has succeeded. `-` is stdout."""
    if str(path) in ("-", "/dev/stdout"):
        yield sys.stdout
    elif os.path.isdir(path):
        raise IsADirectoryError(f"{path} is a folder; name a file")
    elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must stay one
        with open(path, "w", encoding="utf-8") as stream:
            yield stream
    else:
        target = Path(os.path.realpath(path))
        with (
            whole_folder(target.parent) as staging,
            open(staging / target.name, "w", encoding="utf-8", newline="\n") as stream,
        ):
            yield stream
