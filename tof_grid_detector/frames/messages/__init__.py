"""ROS messages to arrays and back, the same with and without ROS."""
