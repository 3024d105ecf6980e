"""The libraries that we need, and what to tell a user whose own are missing, old or broken.

A ROS workspace is built without anything checking their versions. This module imports none of them.
"""

import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import NamedTuple

_GUIDE = "docs/install.md has the whole command for each system"


class Library(NamedTuple):
    name: str  # as pip knows it
    least: str
    below: str = ""

    @property
    def requirement(self) -> str:
        return f"{self.name}>={self.least}" + (f",<{self.below}" if self.below else "")


# By the name that is imported. A test holds pyproject.toml and the guide to this.
LIBRARIES = {
    "backports": Library("backports.zstd", "1.0"),  # part of Python from 3.14 on
    "cv2": Library("opencv-python-headless", "4.5.4"),
    "lz4": Library("lz4", "3.1"),
    "numba": Library("numba", "0.55.1"),
    "numpy": Library("numpy", "1.21.5"),
    "rosbags": Library("rosbags", "0.11.9", "0.12"),
    "scipy": Library("scipy", "1.8"),
    "tqdm": Library("tqdm", "4.57"),
    "yaml": Library("PyYAML", "5.4"),
}


class LibraryError(ImportError):
    """Its text names the library and the cure."""


def version_warning() -> str | None:
    """For the start of a run. It goes on, as much works with other releases too."""
    unsuited = _unsuited(loaded_only=True)
    return _with_cure(unsuited) if unsuited else None


@contextmanager
def naming_libraries() -> Iterator[None]:
    """Turn what a missing, old or broken library raises into a LibraryError."""
    try:
        yield
    except Exception as error:
        if explanation := _explanation(error):
            raise LibraryError(explanation) from None
        raise


def name_libraries_at_exit() -> None:
    """The same for a program whose imports come before any code of its own: one line."""
    earlier = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        packages = (
            str(frame.f_globals.get("__package__")) for frame, _ in traceback.walk_tb(trace)
        )
        is_ours = any(package.startswith("tof_grid_detector") for package in packages)
        if is_ours and isinstance(error, Exception) and (explanation := _explanation(error)):
            print(f"error: {explanation}", file=sys.stderr)
        else:
            earlier(kind, error, trace)

    sys.excepthook = hook


def _explanation(error: Exception) -> str | None:
    if isinstance(error, LibraryError):
        return str(error)
    said = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    failed = _failed_import(error)
    if not failed and isinstance(error, ValueError | OSError | MemoryError):
        return None  # bad input, which is worded already
    problems = _unsuited()
    if library := LIBRARIES.get(failed):
        # `backports` is a namespace, which any other backport leaves in place.
        absent = str(getattr(error, "name", "")).partition(".")[0] == failed
        is_missing = absent and (isinstance(error, ModuleNotFoundError) or failed == "backports")
        fault = "is not installed" if is_missing else f"cannot be loaded ({said})"
        problems.setdefault(library, f"{library.name} {fault}")
        return _with_cure(problems)
    if isinstance(error, ModuleNotFoundError) and failed:
        return (
            f"{error.name} is not installed, or ROS 2 and the workspace are not sourced; {_GUIDE}"
        )
    if problems:
        return f"{said}, probably because {_with_cure(problems)}"
    return None


def _failed_import(error: Exception) -> str:
    """The library that was being loaded, else the package that was looked for, else nothing."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    loading = [f.f_globals.get("__name__") for f in frames if f.f_code.co_name == "<module>"]
    wanted = [error.name] if isinstance(error, ImportError) else []
    packages = [str(name or "").partition(".")[0] for name in (*wanted, *reversed(loading))]
    known = (package for package in packages if package in LIBRARIES)
    return next(known, packages[0] if wanted else "")


def _unsuited(loaded_only: bool = False) -> dict[Library, str]:
    problems = {}
    for module, library in LIBRARIES.items():
        # rosbags is loaded late, and is the one that rosdep leaves at any release.
        if loaded_only and module not in (*sys.modules, "rosbags"):
            continue
        version = _version(module, library)
        if version and _numbers(version) < _numbers(library.least):
            problems[library] = f"{library.name} {version} is too old"
        elif version and library.below and _numbers(version) >= _numbers(library.below):
            problems[library] = f"{library.name} {version} is too new"
    return problems


def _version(module: str, library: Library) -> str:
    """The loaded module's own comes first: apt's OpenCV has no record that pip could read."""
    if version := getattr(sys.modules.get(module), "__version__", None):
        return str(version)
    from importlib import metadata  # slow to load

    try:
        return metadata.version(library.name) or ""
    except metadata.PackageNotFoundError:
        return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]+", version)]


def _with_cure(problems: dict[Library, str]) -> str:
    wanted = [library.requirement for library in problems]
    numpy = LIBRARIES["numpy"]
    if numpy not in problems and (version := _version("numpy", numpy)):
        wanted.append(f"numpy=={version}")  # a ROS install's compiled modules were built for it
    quoted = " ".join(f'"{requirement}"' for requirement in wanted)
    return f"{', and '.join(problems.values())}; run `pip install --upgrade {quoted}` ({_GUIDE})"
