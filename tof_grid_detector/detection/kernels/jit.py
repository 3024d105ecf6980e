"""How kernels are compiled: cached on disk, without the GIL, and announced when it takes long."""

import logging
import re
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything but the assumptions that NaN and infinity never occur.
_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"fastmath": _FASTMATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_ALLOCATORS = {"empty", "zeros", "full", "copy"}
_RELATIVE_IMPORT = re.compile(r"^from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile `function` with numba on first use. Its annotations are the only types it takes."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # numba names its cache files by this. By itself it notices edits only to the kernel's file.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    options = {"nogil": True, "forceinline": False, "_nrt": True, **_OPTIONS}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache: compile in every process
        return cast(_Function, numba.njit(**options)(function))


def inner(function: _Function) -> _Function:
    """A function for kernels alone, which become faster to compile and to run. Python must not
    call it."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Counting references to arrays costs more than a small function's own work.
    allocates = not _ALLOCATORS.isdisjoint(function.__code__.co_names)
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": allocates, **_OPTIONS}
    return cast(_Function, numba.njit(**options)(function))


def plain(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel or an inner function as it was written, for Python to call."""
    return getattr(function, "py_func", function)


@cache
def _fingerprint(module: str) -> int:
    """A checksum of all the source that a module's kernels could have compiled into them."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read_module(name)
            waiting += imported
    checked = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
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


class _CompileNotice(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        module = str(event.data["dispatcher"].py_func.__module__)
        ours = module.startswith("tof_grid_detector.detection.")
        if ours and not self.announced:
            self.announced = True
            logging.getLogger("tof_grid_detector").warning(
                "compiling the detector, which takes up to a minute; later starts use the cache"
            )

    def on_end(self, event: Any) -> None:
        """numba requires this hook; the end needs no notice."""


event.register("numba:compile", _CompileNotice())
