import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing
from live_bags import read_bag
from live_ros import stamp_ns
from sensor_msgs.msg import PointCloud2
from wall_frames import write_calibration

from tof_grid_detector.calibration.rig.rig_file import RigMember, rig_yaml

# YAML parsers are apt to read these frames as a truth value and a number.
LEFT = RigMember("left", "y", (0, 0, 0), (0, 0, 0, 1))
RIGHT = RigMember("right", "1e3", (0.4, 0.0, 0.1), (0.0, 0.6, 0.0, 0.8))


@pytest.mark.launch_test
def generate_test_description():
    folder = launch_probe.scratch_folder()
    (folder / "rig.yaml").write_text(rig_yaml([LEFT, RIGHT]))
    for name in ("left", "right"):
        write_calibration(folder / name)
    return launch_probe.launched(
        "rig.launch.py",
        folder,
        rig=launch_probe.SHARE / "config/rig.yaml",
        simulate="true",
        record=folder / "bags",
        calibration=folder,
        correct="true",
    )


class TestRunning(launch_probe.ProbeCase):
    def test_the_calibration_is_published_and_views_are_kept(self, proc_output):
        for name, frame in (("/left", "y"), ("/right", "1e3")):
            assert self.first_board(name).header.frame_id == frame
            clouds = self.probe.listen(f"{name}/calibrated/points", PointCloud2)
            assert self.probe.wait(clouds.copy)[0].header.frame_id == frame
        assert [self.marker_frame(name) for name in ("/left", "/right")] == ["y", "1e3"]
        transforms = self.transforms()
        assert transforms.keys() == {("y", "rig/grid_view"), ("y", "1e3")}
        right = transforms["y", "1e3"]
        assert (right.translation.x, right.rotation.y) == pytest.approx((0.4, 0.6))
        proc_output.assertWaitFor("recorded board 8", timeout=launch_probe.START_PATIENCE_S)


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_the_bags_share_views(self, proc_info, folder):
        self.assert_clean_exits(proc_info)
        left, right = (
            {stamp_ns(one) for one in read_bag(folder / "bags" / name)[f"/{name}/grid/detection"]}
            for name in ("left", "right")
        )
        assert left & right
