"""A simulated shot as the messages that the swissranger driver publishes."""

from typing import Any

import numpy as np

from ...frames.messages.building import MessageBuilder
from ...simulation import Shot, driver_words
from .ros_names import message_class

_CLOUD_FIELDS = ("x", "y", "z", "intensity", "confidence")


def driver_messages(shot: Shot, calibrated: bool, stamp_ns: int = 0) -> dict[str, Any]:
    """The messages by topic. Only a fork of the driver has the 16-bit intensity."""
    words, build = driver_words(shot), MessageBuilder(message_class, stamp_ns, "swissranger")
    info = build.camera_info(shot.camera if calibrated else None, shot.amplitude.shape)
    if not calibrated:
        info.r = np.zeros(9)
    return {
        "camera_info": info,
        "distance/image_raw": build.image(words.distance8),
        "distance/image_raw16": build.image(words.distance16),
        "confidence/image_raw": build.image(words.confidence8),
        "intensity/image_raw": build.image(words.intensity8),
        "intensity/image_raw16": build.image(words.intensity16),
        # The driver calls its cloud dense even with NaNs in it.
        "pointcloud2_raw": build.cloud(words.cloud, _CLOUD_FIELDS, is_dense=True),
    }
