# What the detector made of one frame, whether or not it held a board.
#
# Positions in space are in metres, in the camera's optical frame (x right, y down, z forward).
# A part that can be absent has a has_ flag; when that is false, the part is empty or zero
# (the identity, for an orientation).

std_msgs/Header header  # that of the input frame

bool found

# The kind of outcome, for programs: found, no_signal, no_pattern, blank_surface, other_size,
# cropped, incomplete, irregular, moving, displaced or out_of_range. Take any other value as a miss.
string status
string reason  # why no board was found, for people; its wording may change

GridBoard board  # the board that was looked for
uint32 image_width  # pixels
uint32 image_height  # pixels

# Row by row, board.cols to a row, in right-handed order. Empty unless found.
GridCorner[] corners

# True when the squares' colours do not fix the first corner. The true order may then be a half
# turn of this one or, on a square board, a quarter turn.
bool order_ambiguous

# The two pencils of lines. A miss may carry the pencils that were rejected.
# The lines are straight, so under lens distortion they only pass near the corners.
bool has_pencils
GridLine[] row_lines
GridLine[] column_lines

# The errors of Hansard et al. (2014), section 3.2. Where there are intrinsics, the geometric error
# is in undistorted pixels.
bool has_geometric_error
float64 geometric_error_px  # pixels, root mean square distance of the corners from an ideal grid
bool has_photometric_error
float64 photometric_error  # no unit, root mean square residual of the gradients round the corners

# The board's frame in the optical frame, from the corners. Needs intrinsics or a point cloud.
bool has_pose
geometry_msgs/Pose pose  # metres
float64 reprojection_error_px  # undistorted pixels, root mean square

# The plane fitted to the measured distances: the points p with plane_normal . p = plane_offset_m.
bool has_plane
geometry_msgs/Vector3 plane_normal  # unit length, pointing away from the camera
float64 plane_offset_m  # metres
float64 plane_rms_m  # metres, root mean square distance of the points from the plane

# Where the corners' rays meet that plane, in the order of corners.
bool has_corners_3d
geometry_msgs/Point[] corners_3d_m  # metres

float64 elapsed_s  # seconds that detection took
