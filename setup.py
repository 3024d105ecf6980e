"""For pip. colcon builds with CMakeLists.txt instead, and never runs this file."""

from setuptools import find_packages, setup

# Bags embed the message definitions, so an install without ROS needs them too.
DEFINITIONS = "tof_grid_detector.recording.definitions"

setup(
    packages=[*find_packages(include=["tof_grid_detector*"]), DEFINITIONS],
    package_dir={DEFINITIONS: "msg"},
    package_data={"": ["*.css", "*.html", "*.js", "*.msg"]},
)
