"""What the launch_testing tests share."""

import contextlib
import tempfile
import unittest
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from launch_testing.util import KeepAliveProc
from live_ros import START_PATIENCE_S, Probe
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_isolation import isolated_domain
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

SHARE = Path(get_package_share_directory("tof_grid_detector"))

# launch_testing knows no fixtures, so these last until the launch has ended.
_held = contextlib.ExitStack()


def scratch_folder():
    return Path(_held.enter_context(tempfile.TemporaryDirectory()))


def included(name, **arguments):
    source = PythonLaunchDescriptionSource(str(SHARE / "launch" / name))
    arguments = {key: str(value) for key, value in ({"rviz": "false"} | arguments).items()}
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def parent(actions, folder):
    """A launch in a ROS domain of its own, and the arguments for the test methods."""
    _held.enter_context(isolated_domain())
    return LaunchDescription([*actions, KeepAliveProc(), ReadyToTest()]), {"folder": folder}


def launched(name, folder, **arguments):
    return parent([included(name, **arguments)], folder)


class ProbeCase(unittest.TestCase):
    def setUp(self):
        self.probe = Probe()
        self.addCleanup(self.probe.close)

    def first_board(self, namespace):
        heard = self.probe.listen(f"{namespace}/grid/detection")
        return self.probe.wait(
            lambda: next((one for one in heard if one.found), None), patience_s=START_PATIENCE_S
        )

    def marker_frame(self, namespace):
        heard = self.probe.listen(f"{namespace}/grid/markers", MarkerArray)
        markers = (marker for array in self.probe.wait(lambda: heard) for marker in array.markers)
        return next(marker for marker in markers if marker.action == Marker.ADD).header.frame_id

    def transforms(self, meanwhile=lambda: None):
        """The static transforms by their parent and child."""
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        heard = self.probe.listen("/tf_static", TFMessage, latched)
        return {
            (one.header.frame_id, one.child_frame_id): one.transform
            for one in self.probe.wait(lambda: heard, meanwhile)[0].transforms
        }


class AfterCase(unittest.TestCase):
    @classmethod
    def tearDownClass(cls):
        _held.close()

    def assert_clean_exits(self, proc_info):
        for name in proc_info.process_names():
            if "_node" in name:
                assertExitCodes(proc_info, process=name)
