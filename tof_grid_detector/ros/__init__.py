"""The nodes, one in each *_node.py. Only this part imports ROS."""

from ..common.libraries import name_libraries_at_exit

name_libraries_at_exit()  # however a node is started, this runs before its imports
