"""What the commands are built from: their inputs, detection over those, and output."""
