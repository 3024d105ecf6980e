"""From detected boards to intrinsics, rig transforms and range error.

Nothing is imported here, so that reading a rig file does not load SciPy.
"""
