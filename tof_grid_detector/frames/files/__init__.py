"""Frames that come as files: image folders, Mesa .dat exports, and camera calibrations."""
