"""What follows from accepted corners: their order, their errors, the pose and the plane."""
