"""Run detectors on simulated frames, and count how they did."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from tof_grid_detector.detection import Board
from tof_grid_detector.simulation import Shot, lens, sample

from .finders import FINDERS, OURS


@dataclass(frozen=True)
class Case:
    """A frame to simulate, which prints as the call that makes it."""

    family: str
    seed: int
    board: Board | None = None
    size: tuple[int, int] | None = None  # of a lens without distortion; else an SR4000
    square_px: float | None = None
    slant_deg: float | None = None

    def _given(self) -> dict[str, Any]:
        values = {"board": self.board, "square_px": self.square_px, "slant_deg": self.slant_deg}
        return {name: value for name, value in values.items() if value is not None}

    def shot(self) -> Shot:
        camera = lens(*self.size) if self.size else None
        return sample(self.family, self.seed, camera=camera, **self._given())

    def __str__(self) -> str:
        given = [f"{name}={value!r}" for name, value in self._given().items()]
        camera = [f"camera=lens{self.size}"] if self.size else []
        return f"sample({', '.join([repr(self.family), str(self.seed), *given, *camera])})"


@dataclass(frozen=True)
class Trial:
    case: Case
    finder: str
    verdict: str
    detail: str
    error_px: float  # root mean square, of a right board
    seconds: float


@dataclass(frozen=True)
class Trials:
    trials: Sequence[Trial]

    def of(self, finder: str, **case: object) -> "Trials":
        """One detector's trials, on the cases that have the given fields."""
        mine = (trial for trial in self.trials if trial.finder == finder)
        return Trials([t for t in mine if all(getattr(t.case, k) == v for k, v in case.items())])

    def __len__(self) -> int:
        return len(self.trials)

    def count(self, verdict: str) -> int:
        return sum(trial.verdict == verdict for trial in self.trials)

    @property
    def score(self) -> str:
        wrong = self.count("wrong")
        return f"{self.count('right')}" + (f" ({wrong} wrong)" if wrong else "")

    @property
    def error_px(self) -> float:
        errors = [trial.error_px for trial in self.trials if trial.verdict == "right"]
        return root_mean_square(errors)

    def milliseconds(self, percentile: float = 50) -> float:
        return 1000 * float(np.percentile([trial.seconds for trial in self.trials], percentile))

    def list_failures(self, path: Path) -> None:
        """Write a line for each frame on which `auto` was wrong or missed, the wrong ones first."""
        lines = [
            f"{trial.verdict}\t{trial.finder}\t{trial.case}\t{trial.detail}\n"
            for verdict in ("wrong", "missed")
            for trial in self.trials
            if trial.verdict == verdict and trial.finder in OURS
            # A miss is a fair answer to a board that is smeared by motion.
            if (verdict, trial.case.family) != ("missed", "motion")
        ]
        path.write_text("".join(lines))


def root_mean_square(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else math.nan


def run_trials(cases: Sequence[Case], finders: Iterable[str]) -> Trials:
    """Times are the processor's, and detectors take turns, so a busy machine slows all alike."""
    names, warm_up = list(finders), sample("plain", 0)
    for name in names:
        FINDERS[name](warm_up)
    trials = []
    for case in tqdm(cases, unit="frame", leave=False, disable=None):
        shot = case.shot()
        trials += [_trial(case, shot, name) for name in names]
    return Trials(trials)


def _trial(case: Case, shot: Shot, name: str) -> Trial:
    started = time.process_time()
    answer = FINDERS[name](shot)
    seconds = time.process_time() - started
    if isinstance(answer, str):
        return Trial(case, name, shot.verdict(None), answer, math.nan, seconds)
    if shot.corners is None:
        return Trial(case, name, "wrong", "there is no whole board", math.nan, seconds)
    errors = shot.errors_px(answer)
    detail = f"{(errors > 1).sum()} corners over 1 px off, by up to {errors.max():.2f} px"
    return Trial(case, name, shot.verdict(answer), detail, root_mean_square(errors), seconds)
