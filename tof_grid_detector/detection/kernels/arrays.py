"""Names for the kinds of array that the stages pass to each other."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[Any]  # float32 or float64
Mask = NDArray[np.bool_]

# What kernels take: contiguous, and of exactly this type and number of axes.
Image = Annotated[Array, np.float32, 2]
Cloud = Annotated[Array, np.float32, 3]
Taps = Annotated[Array, np.float32, 1]
Values = Annotated[Array, np.float64, 1]
Table = Annotated[Array, np.float64, 2]
Tables = Annotated[Array, np.float64, 3]
Integers = Annotated[Array, np.int64, 1]
IntegerTable = Annotated[Array, np.int64, 2]
Counts = Annotated[Array, np.int8, 2]
Flags = Annotated[Array, np.bool_, 1]
