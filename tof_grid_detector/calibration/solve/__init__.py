"""The numerical work for one camera: its lens, the boards' poses and the range error."""
