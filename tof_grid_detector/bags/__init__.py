"""The containers that ROS recordings come in: ROS 1, sqlite3 and MCAP, read even when cut off."""
