"""The numerical work for one camera: its lens, and the board's shape and poses."""
