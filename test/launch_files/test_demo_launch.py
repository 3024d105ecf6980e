import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing


@pytest.mark.launch_test
def generate_test_description():
    return launch_probe.launched("demo.launch.py", launch_probe.scratch_folder(), board="6x4")


class TestRunning(launch_probe.ProbeCase):
    def test_the_simulated_board_is_found_and_drawn(self):
        assert len(self.first_board("/swissranger").corners) == 24
        heard = self.probe.listen("/swissranger/grid/detection")
        self.probe.wait(lambda: heard[-1].has_corners_3d)
        assert (self.marker_frame("/swissranger"), "swissranger/grid_view") in self.transforms()


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_the_nodes_ended_cleanly(self, proc_info):
        self.assert_clean_exits(proc_info)
