"""Several cameras: which views they share, and where each one is mounted."""
