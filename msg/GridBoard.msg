# A chequerboard. Its frame has its origin at the first corner, x along a row, y down a column,
# and z pointing away from the camera.

uint32 cols  # inner corners in a row
uint32 rows  # inner corners in a column
float64 square_m  # side of a square, metres
