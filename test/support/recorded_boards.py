"""Frames with exact detections, and independent readers, for the tests of recording."""

from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from tof_grid_detector.common.message_types import SourceMessage
from tof_grid_detector.detection import Board, Detection, PartialGrid, Pencils, Plane, Pose, Status
from tof_grid_detector.frames.messages.decoding import decode_frame
from tof_grid_detector.frames.sensors import sensor_profile
from tof_grid_detector.recording.recorder import Recorder
from tof_grid_detector.recording.serialising import message_class
from tof_grid_detector.simulation import pose_at, random_pose, sr4000

BOARD = Board(7, 5, 0.06)
CAMERA = sr4000()
SR4000 = sensor_profile("sr4000")
MISS = Detection(status=Status.NO_PATTERN, reason="nothing looks like a chequerboard")
START_NS = 1_700_000_000 * 10**9
DETECTIONS = "/tof/grid/detection"
AMPLITUDE, DISTANCE = "/tof/intensity/image_raw16", "/tof/distance/image_raw16"


def held(x=88.0, y=72.0, square_px=10.0, board=BOARD, **angles):
    return pose_at(board, CAMERA, centre_px=(x, y), square_px=square_px, **angles)


def random_poses(count, seed=0):
    rng = np.random.default_rng(seed)
    return [
        random_pose(rng, BOARD, CAMERA, rng.uniform(6, 13), rng.uniform(0, 45))
        for _ in range(count)
    ]


def found(pose, board=BOARD, calibrated=True, noise_px=0.0, seed=0):
    """What a perfect detector reports for a board in this pose."""
    points = pose.apply(board.points_m)
    corners = CAMERA.project(points)
    grid = np.dstack(
        [corners.reshape(board.rows, board.cols, 2), np.ones((board.rows, board.cols))]
    )
    lines = [np.cross(grid[:, 0], grid[:, -1]), np.cross(grid[0], grid[-1])]
    normal = pose.rotation[:, 2]
    in_space = {
        "pose": Pose(pose.rotation, pose.translation_m, 0.03),
        "plane": Plane(normal, float(normal @ pose.translation_m), 0.004),
        "corners_3d_m": points,
    }
    return Detection(
        status=Status.FOUND,
        corners=corners + np.random.default_rng(seed).normal(0, noise_px, corners.shape),
        measured=np.ones(len(corners), bool),
        order_ambiguous=board.symmetric,
        pencils=Pencils(*(part / np.hypot(part[:, :1], part[:, 1:2]) for part in lines)),
        geometric_error_px=0.05,
        photometric_error=0.08,
        elapsed_s=0.001,
        **(in_space if calibrated else {}),
    )


def cropped(pose, board=BOARD):
    """What a perfect detector reports for a board that runs out of the image."""
    corners = CAMERA.project(pose.apply(board.points_m))
    nodes = np.rint(board.points_m[:, :2] / board.square_m).astype(int)
    seen = ((corners > 2) & (corners < (173, 141))).all(axis=1)
    part = PartialGrid(corners[seen], nodes[seen])
    return Detection(status=Status.CROPPED, reason="it runs out of the image", partial=part)


def stamp(number, rate_hz=10):
    return START_NS + round(number * 1e9 / rate_hz)


def driver_frame(stamp_ns):
    """A frame as the driver sends it, with pixels that are different for each stamp."""
    time = message_class("builtin_interfaces/msg/Time")(*divmod(stamp_ns, 10**9))
    header = message_class("std_msgs/msg/Header")(time, "swissranger")
    kind = "sensor_msgs/msg/Image"
    rng, sources = np.random.default_rng(stamp_ns), {}
    for role, topic in ("amplitude", AMPLITUDE), ("distance", DISTANCE):
        data = rng.integers(0, 256, 144 * 352, np.uint8)
        image = message_class(kind)(header, 144, 176, "mono16", 0, 352, data)
        sources[role] = SourceMessage(topic, kind, image)
    return replace(decode_frame(sources, SR4000), distance_m=None)  # noise is no distance


def recording(path, keep="new", board=BOARD):
    recorder = Recorder(board, keep)
    recorder.start(path, SR4000, namespace="/tof")
    return recorder


def record_all(path, count):
    """A recorder that holds `count` boards and has not been stopped."""
    recorder = recording(path, "all")
    for number in range(count):
        recorder.offer(driver_frame(stamp(number)), found(held(60 + number % 50)))
    return recorder


def read_with_rosbags(path):
    """Each topic's messages, decoded with nothing but the definitions in the bag."""
    topics = {}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append(message)
    return topics


def mcap_reader(stream, **options):
    return pytest.importorskip("mcap.reader").make_reader(stream, **options)


def read_with_mcap(path):
    """Each topic's messages as bytes, with the checksums verified."""
    topics = {}
    for file in sorted(path.glob("*.mcap")):
        with file.open("rb") as stream:
            for _, channel, message in mcap_reader(stream, validate_crcs=True).iter_messages():
                topics.setdefault(channel.topic, []).append(message.data)
    return topics


def stamps_in(path):
    """The stamps of a bag's boards, once both readers agree that every board is whole."""
    decoded, raw = read_with_rosbags(path), read_with_mcap(path)
    stamps = {
        topic: [m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in messages]
        for topic, messages in decoded.items()
    }
    boards = stamps.get(DETECTIONS, [])
    assert all(each == boards for each in stamps.values())
    assert {t: len(m) for t, m in raw.items()} == {t: len(m) for t, m in decoded.items()}
    return boards
