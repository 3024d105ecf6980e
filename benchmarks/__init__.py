"""The figures in docs/benchmarks.md, from the project's own simulator."""

import os

# Every detector gets one thread. The libraries read these when they are first imported.
for _pool in ("OMP", "OPENBLAS", "NUMBA", "RAYON"):
    os.environ[f"{_pool}_NUM_THREADS"] = "1"
