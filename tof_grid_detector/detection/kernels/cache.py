"""Where compiled kernels are kept between runs.

numba's own cache reads only from folders that it can write to, and goes by the time of a kernel's
own file, which container images round. Ours goes by the text of all the source that is compiled.
"""

import logging
import os
import re
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core import caching

_RELATIVE_IMPORT = re.compile(r"^from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CONFIG: Any = numba.config


class KernelCache(caching.NullCache):
    """Loads from the first folder that has the kernel, and saves to the first that takes it.

    `folder` is the one that it is in, if any.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.folder: Path | None = None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in _folders(self._function):
            try:
                compiled = self._in(folder).load_overload(sig, target_context)
            except Exception:  # unreadable, or cut short by a power failure
                continue
            if compiled is not None:
                self.folder = folder
                return compiled
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for folder in _folders(self._function):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    self._in(folder).save_overload(sig, cres)
                except (EOFError, UnpicklingError):  # the index is damaged
                    self._in(folder).flush()
                    self._in(folder).save_overload(sig, cres)
            except Exception:  # read-only or full; or a release of numba that this does not suit
                continue
            self.folder = folder
            return
        _warn_that_nothing_is_kept()

    def _in(self, folder: Path) -> Any:
        class Files(caching.CompileResultCacheImpl):
            _locator_classes = (_Locator(folder),)  # type: ignore[assignment]

        class Cache(caching.FunctionCache):
            _impl_class = Files

        return Cache(self._function)  # type: ignore[no-untyped-call]


class _Locator:
    """Tells numba's cache of one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def from_function(self, function: Callable[..., Any], path: str) -> "_Locator":
        self._py_file, self._module = path, function.__module__
        return self

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        """The folder is made before anything is saved."""

    def get_source_stamp(self) -> int:
        return fingerprint(self._module)

    def get_disambiguator(self) -> str:
        return str(numba.__version__)


def _folders(function: Callable[..., Any]) -> list[Path]:
    if _CONFIG.CACHE_DIR:
        return [Path(_CONFIG.CACHE_DIR, "tof_grid_detector")]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside = Path(function.__code__.co_filename).with_name("__pycache__")
    return [beside, Path(users, "tof_grid_detector")]


@cache
def _warn_that_nothing_is_kept() -> None:
    logging.getLogger("tof_grid_detector").warning(
        "the compiled detector cannot be saved, so every start will compile it; run `tof-grid "
        "compile` where the package is installed, or set NUMBA_CACHE_DIR to a folder that lasts"
    )


@cache
def fingerprint(module: str) -> int:
    """A checksum of all the source that a module's kernels could have compiled into them."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read_module(name)
            waiting += imported
    checked = bool(_CONFIG.BOUNDSCHECK)
    return zlib.crc32(repr((sorted(sources.items()), checked)).encode())


@cache
def _read_module(name: str) -> tuple[str, list[str]]:
    """A module's source, and the names of the modules that it imports from our package."""
    spec: Any = find_spec(name)
    source, imported = spec.loader.get_source(name) or "", []
    for origin, members in _RELATIVE_IMPORT.findall(source):
        other: Any = find_spec(origin, spec.parent)
        imported.append(other.name)
        if other.submodule_search_locations:  # from a package, the members may be modules too
            names = (f"{other.name}.{member}" for member in re.findall(r"\w+", members))
            imported += filter(find_spec, names)
    return source, imported
