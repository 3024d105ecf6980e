"""`python -m tof_grid_detector.cli`, the same as `tof-grid`."""

import sys

from .main import main

sys.exit(main())
