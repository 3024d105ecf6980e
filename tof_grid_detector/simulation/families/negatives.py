"""Families of scenes that tempt a detector to report a board that it cannot vouch for."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from ...detection import Board
from ...detection.geometry.rigid import Rigid
from ...detection.kernels.arrays import Array
from ..holding import clearance_px, pose_at
from ..lenses import image_size
from ..scene import PLAIN, STRIPES, TILES, Scene, Surface, Target
from ..shot import Shot
from .draw import Draw

_ATTEMPTS, _BISECTIONS = 100, 8  # poses to try, and shifts of each towards the edge
_INSIDE_PX, _OUTSIDE_PX = 1.5, 0.5  # so that no corner is in doubt


def _without_board(draw: Draw, scene: Scene) -> Shot:
    return replace(draw.shoot(scene), board=draw.board, corners=None, pose=None)


def _board_removed(scene: Scene) -> Scene:
    """The board stays at its range, which sets the exposure, but goes behind the camera."""
    behind = Rigid.from_vector((0, np.pi, 0)) @ scene.target.pose
    return replace(scene, target=replace(scene.target, pose=behind))


def _empty(draw: Draw) -> Shot:
    return _without_board(draw, _board_removed(draw.held(draw.target(), (0, 30))))


def _pushed_out(draw: Draw, target: Target, lost: Array, kept: Array, limit_deg: float) -> Target:
    """Move the board over an edge of the image until all of `lost` but none of `kept` is out.

    Both are points on the board; its +x side goes first, give or take `limit_deg`.
    """
    rng, camera, board = draw.rng, draw.camera, target.board
    size = np.array(image_size(camera))
    for _ in range(_ATTEMPTS):
        square_px, slant = draw.size_and_slant(board, (6, 14), (0, 35))
        side = int(rng.integers(4))
        outward = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)][side])
        roll, tilt = 90 * side + rng.uniform(-limit_deg, limit_deg), rng.uniform(0, 360)
        start = size / 2 + outward[::-1] * size * rng.uniform(-0.15, 0.15)
        near, far = 0.0, float(np.abs(outward) @ size) / 2
        for _ in range(_BISECTIONS):
            shift = rng.uniform(0.3, 0.7) * (far - near) + near
            pose = pose_at(board, camera, start + shift * outward, square_px, slant, tilt, roll)
            if clearance_px(camera, pose.apply(kept)) < _INSIDE_PX:
                far = shift
            elif any(clearance_px(camera, p[None]) > -_OUTSIDE_PX for p in pose.apply(lost)):
                near = shift
            else:
                return replace(target, pose=pose)
    raise ValueError("the board cannot be cropped by one row in this image; use smaller squares")


def _columns(board: Board) -> Array:
    return board.points_m.reshape(board.rows, board.cols, 3).transpose(1, 0, 2)


def _either_way(draw: Draw, more_cols: int = 0, more_rows: int = 0) -> Board:
    """The wanted board with its sides in either order, and then enlarged."""
    cols, rows = draw.rng.permutation([draw.board.cols, draw.board.rows])
    return Board(cols + more_cols, rows + more_rows, draw.board.square_m)


def _cropped(draw: Draw) -> Shot:
    """From one corner to one row of corners is outside the image."""
    target = draw.target(board=_either_way(draw))
    columns = _columns(target.board)
    lost = columns[-1, [draw.rng.choice([0, -1])]]
    target = _pushed_out(draw, target, lost, columns[:-1].reshape(-1, 3), 25)
    return _without_board(draw, draw.held(target))


def _larger_cropped(draw: Draw) -> Shot:
    """Exactly the wanted corners of a larger board are inside the image."""
    extra = int(draw.rng.integers(1, 3))
    target = draw.target(board=_either_way(draw, extra))
    columns = _columns(target.board)
    target = _pushed_out(draw, target, columns[-extra], columns[:-extra].reshape(-1, 3), 6)
    return _without_board(draw, draw.held(target))


def _cover(draw: Draw, target: Target, from_col: float, turn_rad: float = 0.0) -> Surface:
    """A sheet just in front of the board, which hides it from `from_col` to its +x edge."""
    board, (half_width, half_height, _) = target.board, target.surface.half_size_m
    edge = target.pose.apply(np.array([from_col, (board.rows - 1) / 2, 0]) * board.square_m)
    # Moving it along the line of sight keeps its edge at the same place in the image.
    nearer = draw.rng.uniform(0.93, 0.995)
    hinge = Rigid(target.pose.rotation, edge * nearer) @ Rigid.from_vector((0, 0, turn_rad))
    size = (half_width, 1.3 * half_height, 0.0)
    return Surface(hinge @ Rigid.shift((half_width, 0, 0)), size, draw.rng.uniform(0.05, 0.7))


def _covered(draw: Draw) -> Shot:
    """A sheet hides from one row to half of the corners, or a body hides the middle."""
    rng, target = draw.rng, draw.target(board=_either_way(draw))
    board = target.board
    if rng.random() < 0.6:
        from_col = rng.uniform(board.cols / 2 - 0.5, board.cols - 1.4)
        cover = _cover(draw, target, from_col, rng.normal(0, 0.15))
    else:
        width, height = np.array([board.cols, board.rows]) * board.square_m * rng.uniform(0.35, 0.5)
        place = Rigid(target.pose.rotation, 0.95 * target.centre.translation_m)
        cover = Surface(place, (width, height, 0.02), rng.uniform(0.05, 0.7))
    return _without_board(draw, draw.held(target).adding(cover))


def _larger_covered(draw: Draw) -> Shot:
    """A sheet hides a larger board's extra corners, and part of the squares before them."""
    extra = int(draw.rng.integers(1, 3))
    target = draw.target((6, 14), board=_either_way(draw, extra))
    cover = _cover(draw, target, target.board.cols - 1 - extra + draw.rng.uniform(0.3, 0.75))
    return _without_board(draw, draw.held(target).adding(cover))


def _larger(draw: Draw) -> Shot:
    more = ((1, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (4, 3))[draw.rng.integers(7)]
    target = draw.target((3.5, 14), (0, 65), _either_way(draw, *more))
    return _without_board(draw, draw.held(target, (0, 15)))


def _smaller(draw: Draw) -> Shot:
    """The outer corners of its pattern can pass for the missing rows."""
    fewer = ((1, 0), (1, 0), (1, 1), (2, 0), (2, 2))[draw.rng.integers(5)]
    target = draw.target((4, 14), (0, 60), _either_way(draw))
    board = target.board
    # A board cannot have under three corners a side, but a print can.
    cells = (board.cols + 1 - fewer[0], board.rows + 1 - fewer[1])
    width, height = (np.array(cells) / 2 + target.margin) * board.square_m
    printed = replace(target.surface, cells=cells, half_size_m=(width, height, 0.0))
    return _without_board(draw, _board_removed(draw.held(target, (0, 15))).adding(printed))


def _printed_with(pattern: int) -> Callable[[Draw], Shot]:
    def family(draw: Draw) -> Shot:
        board = _either_way(draw, *draw.rng.integers(0, 2, 2))
        target = replace(draw.target(board=board), pattern=pattern)
        return _without_board(draw, draw.held(target, (0, 4) if pattern == PLAIN else (0, 25)))

    return family


def _back(draw: Draw) -> Shot:
    target = draw.target()
    turned = target.centre @ Rigid.from_vector((0, np.pi, 0)) @ target.centre.inverse()
    scene = draw.held(target)
    return _without_board(draw, replace(scene, target=replace(target, pose=turned @ target.pose)))


def _motion(draw: Draw) -> Shot:
    """The board is whole, so its corners at mid-exposure are a right answer; no others are."""
    heading = draw.rng.uniform(0, 2 * np.pi)
    travel_m = draw.rng.uniform(0.4, 2.5) * draw.board.square_m
    sweep_m = (travel_m * np.cos(heading), travel_m * np.sin(heading), 0.0)
    return draw.shoot(replace(draw.held(draw.target()), sweep_m=sweep_m))


def _unreal(draw: Draw, amplitude: Array, distance_m: Array) -> Shot:
    amplitude, distance_m = amplitude.astype(np.uint16), distance_m.astype(np.float32)
    return Shot(amplitude=amplitude, distance_m=distance_m, board=draw.board, camera=draw.camera)


def _noise(draw: Draw) -> Shot:
    """White noise, or blobs of about the size of squares, in greys or in black and white."""
    rng, shape = draw.rng, image_size(draw.camera)[::-1]
    field = cv2.GaussianBlur(rng.standard_normal(shape), (0, 0), rng.uniform(0.1, 3))
    field = np.tanh(field / field.std() * rng.choice([0.4, 5]))
    return _unreal(draw, (field + 1) * 2 ** rng.uniform(1, 14.9), rng.uniform(0, 5, shape))


def _black(draw: Draw) -> Shot:
    """A capped lens: zeros, perhaps with a few counts of dark noise."""
    shape = image_size(draw.camera)[::-1]
    counts = draw.rng.poisson(draw.rng.choice([0, 0.02, 1]), shape)
    return _unreal(draw, counts, np.full(shape, np.nan))


def _constant(draw: Draw) -> Shot:
    shape = image_size(draw.camera)[::-1]
    level = draw.rng.choice([1, 255, 65535, int(draw.rng.integers(65535))])
    return _unreal(draw, np.full(shape, level), np.full(shape, draw.rng.uniform(0.3, 5)))


FAMILIES: dict[str, Callable[[Draw], Shot]] = {
    "empty": _empty,
    "cropped": _cropped,
    "covered": _covered,
    "larger": _larger,
    "smaller": _smaller,
    "larger-cropped": _larger_cropped,
    "larger-covered": _larger_covered,
    "tiles": _printed_with(TILES),
    "stripes": _printed_with(STRIPES),
    "noise": _noise,
    "black": _black,
    "constant": _constant,
    "motion": _motion,
    "back": _back,
    "blank": _printed_with(PLAIN),
}
