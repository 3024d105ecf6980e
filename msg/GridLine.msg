# The line a x + b y + c = 0 in the raw image, with x and y in pixels and a^2 + b^2 = 1.

float64 a
float64 b
float64 c  # pixels
