"""Time per stage, for the benchmark. It costs almost nothing while nobody is listening."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from time import perf_counter

_totals: ContextVar[dict[str, float] | None] = ContextVar("stage_totals", default=None)
_UNTIMED = nullcontext()


@contextmanager
def stage_times() -> Iterator[dict[str, float]]:
    """Collect the seconds that this thread spends in each stage, by name."""
    totals: dict[str, float] = defaultdict(float)
    token = _totals.set(totals)
    try:
        yield totals
    finally:
        _totals.reset(token)


def stage(name: str) -> AbstractContextManager[None]:
    """Count a block towards a stage. Stages must not nest."""
    totals = _totals.get()
    return _UNTIMED if totals is None else _timed(totals, name)


@contextmanager
def _timed(totals: dict[str, float], name: str) -> Iterator[None]:
    start = perf_counter()
    try:
        yield
    finally:
        totals[name] += perf_counter() - start
