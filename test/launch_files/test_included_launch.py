"""A robot's own launch file, which includes several detectors."""

import pytest

pytest.importorskip("launch_testing", reason="needs launch_testing, from ROS 2")

import launch_probe
import launch_testing
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import PushRosNamespace
from live_bags import read_bag
from live_ros import shot_and_messages
from wall_frames import write_calibration

left_to_the_parent = {}


def remember(context):
    left_to_the_parent.update(context.launch_configurations)


@pytest.mark.launch_test
def generate_test_description():
    folder = launch_probe.scratch_folder()
    camera = write_calibration(folder / "cal") / "camera.yaml"

    def detector(namespace, **arguments):
        return launch_probe.included("detector.launch.py", namespace=namespace, **arguments)

    first = detector("first", camera=camera, record=folder / "boards", keep="all")
    robot = [
        GroupAction([PushRosNamespace("robot1"), first, detector("second")]),
        DeclareLaunchArgument("camera", default_value="front"),
        detector("fails_to_start", required="false"),
        detector("is_not_started", required="false", square="60", camera=""),
        OpaqueFunction(function=remember),
    ]
    return launch_probe.parent(robot, folder)


class TestRunning(launch_probe.ProbeCase):
    def test_each_detector_has_only_what_it_was_given(self, proc_output):
        proc_output.assertWaitFor("front: no such file", timeout=launch_probe.START_PATIENCE_S)
        messages = shot_and_messages()[1]
        for name, has_pose in (("first", True), ("second", False)):
            frame = {f"/robot1/{name}/intensity/image_raw": messages["amplitude"]}
            result = self.probe.detect(frame, topic=f"/robot1/{name}/grid/detection")
            assert result.found and result.has_pose == has_pose
        assert left_to_the_parent == {"camera": "front"}


@launch_testing.post_shutdown_test()
class TestAfterwards(launch_probe.AfterCase):
    def test_only_the_first_has_recorded(self, folder):
        assert sorted(path.name for path in folder.iterdir()) == ["boards", "cal"]
        assert "/robot1/first/grid/detection" in read_bag(folder / "boards")
