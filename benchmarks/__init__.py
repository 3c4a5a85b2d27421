"""Speed and memory, each as a ratio to a peer in the same run. Run `python -m benchmarks --help`."""

import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
