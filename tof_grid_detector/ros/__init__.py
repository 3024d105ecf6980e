"""The nodes, one in each *_node.py. Only this part imports ROS."""
