# One inner corner of a chequerboard, in the raw (distorted) image.
# Pixel (0, 0) is the centre of the top-left pixel.

float64 x  # pixels, to the right
float64 y  # pixels, down

# True: located in the image. False: inferred from its neighbours, because it was covered or in
# glare. Calibrate from measured corners only.
bool measured
