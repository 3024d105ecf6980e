"""How kernels are compiled: cached on disk, without the GIL, and announced when it takes long."""

import logging
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything but the assumptions that NaN and infinity never occur.
_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: _Function) -> _Function:
    """Compile `function` with numba on first use."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # numba names its cache files by this, and by itself only notices edits to the caller's file.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache: compile in every process
        return cast(_Function, numba.njit(**options)(function))


def _fingerprint(function: Callable[..., Any]) -> int:
    """A checksum of the function, the constants that it reads and the kernels that it calls."""
    code = function.__code__
    used: list[Any] = [*code.co_consts, *(function.__globals__.get(name) for name in code.co_names)]
    numbers = [value for value in used if isinstance(value, int | float)]
    callees = [value.py_func.__qualname__ for value in used if is_jitted(value)]
    checked = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
    return zlib.crc32(code.co_code + repr((numbers, callees, checked)).encode())


class _CompileNotice(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        ours = str(event.data["dispatcher"].py_func.__module__).startswith(__package__)
        if ours and not self.announced:
            self.announced = True
            logging.getLogger("tof_grid_detector").warning(
                "compiling the detector, which takes up to a minute; later starts use the cache"
            )

    def on_end(self, event: Any) -> None:
        """numba requires this hook; the end needs no notice."""


event.register("numba:compile", _CompileNotice())
