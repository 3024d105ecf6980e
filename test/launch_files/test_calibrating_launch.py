"""One launch of the simulator, from no calibration to corrected clouds."""

import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing
from sensor_msgs.msg import CameraInfo, PointCloud2
from tf2_msgs.msg import TFMessage


@pytest.mark.launch_test
def generate_test_description():
    folder = launch_probe.scratch_folder()
    switches = {
        "calibrated": "false",
        "flawed": "true",
        "auto_calibrate": "true",
        "correct": "true",
    }
    return launch_probe.launched(
        "demo.launch.py", folder, record=folder / "boards", board_frame="board", **switches
    )


class TestRunning(launch_probe.ProbeCase):
    def test_clouds_come_and_the_driver_takes_the_calibration(self):
        probe = self.probe
        clouds = probe.listen("/swissranger/calibrated/points", PointCloud2)
        infos = probe.listen("/swissranger/camera_info", CameraInfo)
        assert not self.first_board("/swissranger").has_pose and not clouds
        probe.wait(lambda: clouds, patience_s=launch_probe.START_PATIENCE_S)
        assert (clouds[0].width, clouds[0].height, infos[-1].k[0]) == (176, 144, 0)
        [board] = probe.wait(probe.listen("/tf", TFMessage).copy)[0].transforms
        assert (board.header.frame_id, board.child_frame_id) == ("swissranger", "board")

        assert probe.call("swissranger/grid/commit").success
        assert probe.wait(lambda: infos[-1].k[0]) == pytest.approx(252, rel=0.02)


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_the_calibration_lies_beside_the_bag(self, proc_info, folder):
        self.assert_clean_exits(proc_info)
        assert (folder / "boards_calibration/range_correction.yaml").is_file()
