"""One run of the benchmark: how many frames it takes, and where its results go."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_Case = TypeVar("_Case")
_QUICK_STEP = 6


@dataclass(frozen=True)
class Run:
    out: Path
    quick: bool = False
    scale: float = 1.0
    first_seed: int = 0
    beside: Path | None = None  # another checkout

    def seeds(self, count: int) -> range:
        """The seeds for a case of which a full run takes `count` frames."""
        frames = 1 if self.quick else math.ceil(count * self.scale)
        return range(self.first_seed, self.first_seed + frames)

    def some(self, cases: Sequence[_Case]) -> Sequence[_Case]:
        """All of them, or the first and a few more in a quick run."""
        return cases[::_QUICK_STEP] if self.quick else cases

    @contextmanager
    def plot(self, name: str, x_label: str, y_label: str) -> Iterator[Axes]:
        figure = Figure(figsize=(7.5, 4), dpi=110, layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        axes.grid(alpha=0.3)
        yield axes
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(self.out / f"{name}.png")
        print(f"![{y_label} against {x_label}]({name}.png)\n", flush=True)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table whose columns also line up in a terminal."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    for label, *figures in cells:
        padded = (cell.rjust(width) for cell, width in zip(figures, widths[1:], strict=True))
        print("| " + " | ".join([label.ljust(widths[0]), *padded]) + " |")
    print(flush=True)


def number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "-"
