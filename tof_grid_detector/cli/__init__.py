"""`tof-grid`: each command parses its flags, calls the other parts, and prints."""
