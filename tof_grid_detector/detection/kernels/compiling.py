"""Compiling or loading the kernels ahead of the first frame."""

import gc
import logging
import time
from collections.abc import Sequence
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from .jit import KERNELS

_PROGRESS_EVERY_S = 3.0


def kernels_of(package: str, without: Sequence[str] = ()) -> list[Any]:
    """Those in a package, but for any whose module has one of these words in its name."""
    modules = ((each, each.py_func.__module__) for each in KERNELS)
    return [
        each
        for each, module in modules
        if module.startswith(package) and not any(word in module for word in without)
    ]


def compile_kernels(kernels: Sequence[Any]) -> None:
    """Make each ready for the types in its annotations, and log the progress if that is slow."""
    told_s, collecting = time.monotonic(), gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and searching them costs a tenth
    try:
        for done, each in enumerate(kernels):
            if time.monotonic() > told_s + _PROGRESS_EVERY_S:
                told_s = time.monotonic()
                logging.getLogger("tof_grid_detector").warning(
                    "compiling the detector: %d of %d parts are done", done, len(kernels)
                )
            each.compile(signature_of(each))
    finally:
        if collecting:
            gc.enable()


def signature_of(kernel: Any) -> tuple[Any, ...]:
    hints = get_type_hints(kernel.py_func, include_extras=True)
    return tuple(numba.typeof(_example(hint)) for name, hint in hints.items() if name != "return")


def _example(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, dtype, axes = get_args(hint)
        return np.empty((2,) * axes, dtype)
    if hasattr(hint, "_fields"):
        return hint(*map(_example, get_type_hints(hint).values()))
    return hint()
