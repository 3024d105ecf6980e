"""Boards drawn through a homography, for tests of single stages."""

import cv2
import numpy as np

SHAPE = (144, 176)


def placement(square_px=10.0, turn_deg=12.0, origin=(58.3, 44.6), perspective=(0.0, 0.0)):
    """The homography from corner (col, row) to pixels."""
    c, s = square_px * np.cos(np.radians(turn_deg)), square_px * np.sin(np.radians(turn_deg))
    shift = np.array([[1, 0, origin[0]], [0, 1, origin[1]], [0, 0, 1]])
    return shift @ np.array([[c, -s, 0], [s, c, 0], [*perspective, 1]])


def pixels_of(homography, places):
    places = np.asarray(places, float)
    return cv2.perspectiveTransform(places.reshape(1, -1, 2), homography).reshape(places.shape)


def draw(homography, cols=7, rows=5, outer=(1.0, 1.0, 1.0, 1.0), shape=SHAPE):
    """A float32 image and its corners (rows, cols, 2). The first square is black.

    `outer` is the length of the left, top, right and bottom outer squares.
    """
    y, x = (np.indices((4 * shape[0], 4 * shape[1])) + 0.5) / 4 - 0.5
    u, v = np.moveaxis(pixels_of(np.linalg.inv(homography), np.dstack([x, y])), 2, 0)
    inside = (
        (u > -outer[0]) & (v > -outer[1]) & (u < cols - 1 + outer[2]) & (v < rows - 1 + outer[3])
    )
    paper = (u > -2) & (v > -2) & (u < cols + 1) & (v < rows + 1)
    fine = np.where(inside & ((np.floor(u) + np.floor(v)) % 2 == 0), 0.1, np.where(paper, 0.9, 0.4))
    fine = cv2.GaussianBlur(fine, (0, 0), 2)
    image = cv2.resize(fine, shape[::-1], interpolation=cv2.INTER_AREA).astype(np.float32)
    return image, pixels_of(homography, np.dstack(np.meshgrid(range(cols), range(rows))))


def farthest(points, others):
    """How far the worst of `points` is from the nearest of `others`."""
    apart = np.reshape(points, (-1, 1, 2)) - np.reshape(others, (1, -1, 2))
    return np.linalg.norm(apart, axis=2).min(axis=1).max()
