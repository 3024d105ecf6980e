import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing
from live_bags import read_bag
from live_ros import is_right, shot_and_messages

BAG = "1e3: 'my' #boards $(é)"


@pytest.mark.launch_test
def generate_test_description():
    folder = launch_probe.scratch_folder()
    return launch_probe.launched(
        "detector.launch.py",
        folder,
        namespace="robot/y",
        board="7X5",
        square="60mm",
        record=folder / BAG,
        keep="all",
        params=launch_probe.SHARE / "config/detector.yaml",
    )


class TestRunning(launch_probe.ProbeCase):
    def test_the_stock_drivers_topics_give_boards_that_rviz_can_place(self, proc_output):
        proc_output.assertWaitFor("ready", timeout=launch_probe.START_PATIENCE_S)
        shot, messages = shot_and_messages()
        topics = {"amplitude": "intensity/image_raw", "distance": "distance/image_raw16"}
        frame = {f"/robot/y/{topics.get(role, role)}": m for role, m in messages.items()}
        result = self.probe.detect(frame, lambda one: one.has_plane, "/robot/y/grid/detection")
        assert is_right(shot, result)

        transforms = self.transforms(lambda: self.probe.send(frame))
        turn = transforms["camera_optical", "robot/y/grid_view"].rotation
        # The inverse of REP 103's turn from a body's frame to its optical frame.
        assert (-turn.x, -turn.y, -turn.z, turn.w) == (-0.5, 0.5, -0.5, 0.5)


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_the_bag_is_where_it_was_asked_for(self, proc_info, folder):
        self.assert_clean_exits(proc_info)
        assert read_bag(folder / BAG)["/robot/y/grid/detection"][0].found
