"""Simulated recordings to calibrate from, as the stock swissranger driver would publish them."""

import numpy as np
from calibration_views import BOARD
from driver_bags import write_ros1
from driver_messages import image

from tof_grid_detector.frames.files.camera_file import load_camera
from tof_grid_detector.frames.frame import Frame
from tof_grid_detector.pipeline import Pipeline
from tof_grid_detector.simulation import (
    RangeError,
    Sensor,
    Target,
    capture,
    driver_words,
    held_board,
    random_pose,
    rig,
    rig_scenes,
    sr4000,
)


def driver_messages(shots, namespace="/swissranger", start_s=100):
    return [
        (f"{namespace}/{topic}", image(pixels, stamp_s=start_s + number))
        for number, words in enumerate(map(driver_words, shots))
        for topic, pixels in [
            ("intensity/image_raw", words.intensity8),
            ("distance/image_raw16", words.distance16),
        ]
    ]


def four_camera_rig(folder, seed=0):
    """One bag a camera, each under the driver's own namespace, with stamps a little apart."""
    sensors = rig([Sensor(sr4000())] * 4)
    scenes = list(rig_scenes(BOARD, sensors, 48, seed))
    bags = []
    for index, sensor in enumerate(sensors):
        shots = [capture(scene, sensor, 100 * index + n) for n, scene in enumerate(scenes)]
        messages = driver_messages(shots, start_s=100 + 0.007 * index)
        bags.append(write_ros1(folder / f"cam{index}.bag", messages))
    return sensors, bags


def _shots(sensor, count, seed, squares_px):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        size, slant = 1 / rng.uniform(*np.sort(1 / np.array(squares_px))), rng.uniform(5, 40)
        pose = random_pose(rng, BOARD, sensor.camera, size, slant)
        yield capture(held_board(rng, Target(BOARD, pose)), sensor, rng)


def range_set(folder, seed=0):
    planted = RangeError(offset_m=0.02, wiggle_m=0.01, black_m=0.005)
    sensor = Sensor(sr4000(), range_error=planted)
    shots = _shots(sensor, 40, seed, (7, 15))
    return sensor, write_ros1(folder / "range.bag", driver_messages(shots))


def held_out_range_errors_m(sensor, calibration, seed=1000):
    """On new views, the range of the detector's 3-D corners against the truth, without and with
    the correction: the mean over each board."""
    camera = load_camera(calibration / "camera.yaml")
    raw = Pipeline(BOARD, camera=camera)
    corrected = Pipeline.from_files(
        BOARD, None, calibration / "camera.yaml", "", calibration / "range_correction.yaml"
    )
    errors = []
    for shot in _shots(sensor, 20, seed, (7.5, 14)):
        frame = Frame(amplitude=shot.amplitude, distance_m=shot.distance_m)
        true = np.linalg.norm(shot.pose.apply(BOARD.points_m), axis=1).mean()
        found = [pipeline.process(frame)[1].corners_3d_m for pipeline in (raw, corrected)]
        if found[0] is not None:
            errors.append([np.linalg.norm(points, axis=1).mean() - true for points in found])
    assert len(errors) >= 15
    return np.transpose(errors)
