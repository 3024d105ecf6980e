"""A calibration written out: files for other programs, and a page and a summary for people."""
