"""The containers of ROS recordings: ROS 1, sqlite3 and MCAP read, and MCAP written and repaired."""
