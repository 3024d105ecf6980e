"""Noticing a flat sheet held up with no pattern on it, as an inkjet print is in infrared."""

import cv2
import numpy as np

from ..kernels.arrays import Floats, Mask

_WORKING_WIDTH_PX = 88
_MAX_BEND = 0.012  # second difference of distance over distance, between working pixels
_AREA_RANGE = (0.012, 0.7)  # of the image
_MIN_RECTANGULARITY = 0.82  # an ellipse has 0.79
_MAX_ROUGHNESS = 0.008  # RMS off a smooth surface, over distance
_MAX_TEXTURE = 0.06  # RMS of the grey values off a smooth surface, over the image's range
_MAX_CANDIDATES = 6


def shows_blank_sheet(image: Floats, distance_m: Floats) -> bool:
    """Whether the nearest sizeable surface is flat, four-sided, free-standing and plain."""
    step = max(1, round(max(image.shape) / _WORKING_WIDTH_PX))
    grey = image[::step, ::step]
    distance = np.clip(np.nan_to_num(distance_m[::step, ::step]), 0, 1e3)
    distance = cv2.medianBlur(distance.astype(np.float32), 3)
    bends = (np.abs(cv2.Sobel(distance, -1, *order, scale=0.25)) for order in ((2, 0), (0, 2)))
    smooth = np.maximum(*bends) < _MAX_BEND * distance
    _, labels, stats, _ = cv2.connectedComponentsWithStats(smooth.view(np.uint8), connectivity=4)
    areas = stats[:, cv2.CC_STAT_AREA] / grey.size
    sizeable = [n for n in np.argsort(-areas)[:_MAX_CANDIDATES] if n and areas[n] > _AREA_RANGE[0]]
    if len(sizeable) < 2:
        return False
    masks = [mask for label in sizeable if not _is_wall(mask := labels == label)]
    if not masks:
        return False
    nearest = min(masks, key=lambda mask: float(distance[mask].mean()))
    return bool(nearest.mean() < _AREA_RANGE[1]) and _is_plain_sheet(nearest, grey, distance)


def _is_wall(mask: Mask) -> bool:
    return sum(bool(side.any()) for side in (mask[0], mask[-1], mask[:, 0], mask[:, -1])) > 1


def _is_plain_sheet(mask: Mask, grey: Floats, distance: Floats) -> bool:
    pixels = np.argwhere(mask).astype(np.float32)
    hull = cv2.convexHull(pixels)
    corners = cv2.approxPolyDP(hull, 0.04 * cv2.arcLength(hull, True), True)
    if len(corners) != 4 or cv2.contourArea(corners) < _MIN_RECTANGULARITY * cv2.contourArea(hull):
        return False
    y, x = (pixels - pixels.mean(axis=0)).T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    values = np.column_stack([distance[mask] / distance[mask].mean(), grey[mask]])
    left = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    roughness, texture = 1.48 * np.median(np.abs(left), axis=0)
    return bool(roughness < _MAX_ROUGHNESS and texture < _MAX_TEXTURE)
