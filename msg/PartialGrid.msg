# The measured corners of a board that is not wholly seen, as when it is cropped or covered.
# The same frame's GridDetection has found false, and says why.

std_msgs/Header header  # that of the input frame

GridBoard board  # the board that was looked for; the part fits within it, one way round or another
uint32 image_width  # pixels
uint32 image_height  # pixels

# Row by row, with gaps where corners are hidden.
GridCorner[] corners

# The place of each corner: it lies at (col, row, 0) * board.square_m in a right-handed frame on the
# board, with z pointing away from the camera. That frame's origin and quarter turn are arbitrary,
# and may differ from one message to the next, so col may count along the board's rows or columns.
GridNode[] nodes
