import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing
from live_bags import write_swissranger_bag


@pytest.mark.launch_test
def generate_test_description():
    folder = launch_probe.scratch_folder()
    write_swissranger_bag(folder / "in.bag", 4)
    return launch_probe.launched("replay.launch.py", folder, bag=folder / "in.bag", loop="true")


class TestRunning(launch_probe.ProbeCase):
    def test_a_looped_ros_1_bag_is_wired_by_its_topics(self):
        assert self.first_board("/SwissRanger").header.frame_id == "/swissranger"
        heard = self.probe.listen("/SwissRanger/grid/detection")
        self.probe.wait(lambda: len(heard) > 8)
        assert all(result.found for result in heard)
        assert self.marker_frame("/SwissRanger") == "swissranger"
        assert ("swissranger", "SwissRanger/grid_view") in self.transforms()


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_the_nodes_ended_cleanly(self, proc_info):
        self.assert_clean_exits(proc_info)
