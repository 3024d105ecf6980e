"""Someone calibrates some camera with a print of their own: all of it drawn from one seed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..detection import Board, Camera
from ..detection.geometry.rigid import Rigid
from .holding import largest_square_px, pose_at, random_pose
from .lenses import image_size
from .printing import Finish
from .scene import Target
from .scenery import held_board
from .sensor import RangeError, Sensor
from .shot import Shot, capture

# The image's size, and the ranges of the focal length and of k1, k2 and k3.
_LENSES = (
    ((176, 144), (245, 265), (-0.85, -0.75), (0.5, 0.9), (0, 0)),  # an SR4000
    ((176, 144), (140, 160), (-0.39, -0.33), (0.14, 0.2), (0, 0)),  # the same with a wide lens
    ((256, 212), (175, 190), (0.07, 0.11), (-0.29, -0.24), (0.08, 0.11)),  # a Kinect v2, halved
    ((320, 240), (220, 330), (-0.25, 0.05), (0, 0.15), (0, 0)),
)
_BOARDS = ((8, 5), (7, 4), (7, 5), (9, 6))
_VIEWS = (15, 60)
_SIDE_M = 0.06
_CURL_M, _TWIST_M, _STRETCH = 0.003, 0.001, 0.005  # the most; the bends are at the sheet's edges
_CROPPED_SHARE = 0.25
_SMALLEST_SQUARE_PX = 6.0


@dataclass(frozen=True, eq=False)
class Session:
    """`board` is what the user would measure, and `finish` how the print really is."""

    seed: int
    sensor: Sensor
    board: Board
    finish: Finish
    views: int
    flex_m: float = 0.0  # the spread of each further bend, drawn afresh for every view

    @classmethod
    def random(cls, seed: int) -> "Session":
        rng = np.random.default_rng(seed)
        size, focals, *radial = _LENSES[seed % len(_LENSES)]
        focal, (cx, cy) = rng.uniform(*focals), np.multiply(size, rng.uniform(0.47, 0.53, 2))
        (k1, k2, k3), (p1, p2) = (rng.uniform(*each) for each in radial), rng.normal(0, 1e-3, 2)
        matrix = np.array([[focal, 0, cx], [0, focal * rng.uniform(0.997, 1.003), cy], [0, 0, 1]])
        error = RangeError(
            offset_m=rng.uniform(-0.03, 0.03),
            wiggle_m=rng.uniform(0, 0.01),
            black_m=rng.uniform(0, 0.008),
            tilt_m=(rng.normal(0, 0.003), rng.normal(0, 0.003)),
            bowl_m=rng.normal(0, 0.006),
        )
        sensor = Sensor(
            Camera(matrix, [k1, k2, p1, p2, k3], size=size),
            blur_px=rng.uniform(0.4, 0.8),
            falloff=rng.uniform(0.2, 0.6),
            snr=rng.uniform(30, 100),
            range_error=error,
        )
        curl = rng.uniform(-_CURL_M, _CURL_M, 2) / _SIDE_M
        finish = Finish(
            aspect=1 + rng.uniform(-_STRETCH, _STRETCH),
            curl=(curl[0], curl[1]),
            twist=rng.uniform(-_TWIST_M, _TWIST_M) / _SIDE_M,
        )
        cols, rows = _BOARDS[rng.integers(len(_BOARDS))]
        board = Board(cols, rows, _SIDE_M * math.sqrt(finish.aspect))
        return cls(seed, sensor, board, finish, int(rng.integers(*_VIEWS, endpoint=True)))

    def flat(self) -> "Session":
        """The same with a perfect print."""
        return replace(self, board=replace(self.board, square_m=_SIDE_M), finish=Finish())

    def shots(self) -> Iterator[Shot]:
        """Near and far, tilted by up to 45 degrees, and a quarter of them running off the image."""
        rng = np.random.default_rng([self.seed, 1])
        printed = replace(self.board, square_m=self.board.square_m / math.sqrt(self.finish.aspect))
        for _ in range(self.views):
            pose = _pose(rng, printed, self.sensor.camera)
            x, y, twist = rng.normal(0, self.flex_m / printed.square_m, 3)
            finish = self.finish
            if self.flex_m:
                curl = (finish.curl[0] + x, finish.curl[1] + y)
                finish = replace(finish, curl=curl, twist=finish.twist + twist)
            target = Target(printed, pose, finish=finish)
            yield capture(held_board(rng, target), self.sensor, rng)


def _pose(rng: np.random.Generator, board: Board, camera: Camera) -> Rigid:
    square_px = rng.uniform(_SMALLEST_SQUARE_PX, largest_square_px(board, camera))
    slant = rng.uniform(5, 45)
    if rng.random() >= _CROPPED_SHARE:
        with suppress(ValueError):  # too close to fit, so it is cropped after all
            return random_pose(rng, board, camera, square_px, slant)
    half = np.divide(image_size(camera), 2)
    side = rng.permutation([1, rng.choice([1, rng.random()])]) * rng.choice([-1, 1], 2)
    centre = half + side * (half - square_px * rng.uniform(1, 2.5, 2))
    return pose_at(board, camera, centre, square_px, slant, *rng.uniform(0, 360, 2))
