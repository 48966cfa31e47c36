"""List what Kaggle's runner has, as one public probe found it.

The runner is the machine that plays submissions. `check` imitates what is listed here.
"""

from __future__ import annotations

import sys

PYTHON = (3, 11)
TORCH = (2, 6)
TORCH_IMPORT_SECONDS = 8.5
CPUS = 2
MEMORY = int(6.5 * 2**30)  # In bytes.
# The versions of its C and C++ libraries.
GLIBC = (2, 35)
GLIBCXX = (3, 4, 30)
CXXABI = (1, 3, 13)
MAIN = "main.py"  # The file of an archive that Kaggle loads.
MAX_FILE_BYTES = 100 * 2**20

# The competition promises the first four, and the referee itself is always there.
PROMISED = frozenset({"numpy", "scipy", "gym", "torch", "kaggle_environments"})
AVAILABLE = PROMISED | sys.stdlib_module_names
# Installed there, but importing it raises ImportError, since it is too old for the numpy beside it.
BROKEN = ("numba", "llvmlite")
# The packages of Stable-Baselines3, a library for reinforcement learning.
BASELINES = ("stable_baselines3", "sb3_contrib")
# Often installed on a user's machine, but not on the runner.
ABSENT = ("connectx", *BASELINES)
