"""Find out which machine code this processor can run, and how many cores it offers.

An instruction that it lacks would kill the process, so any doubt means no.
"""

from __future__ import annotations

import os
import platform
import sys
from contextlib import suppress
from importlib import import_module

# The target that Kaggle's runner can run: it has AVX2.
RUNNERS_TARGET = "x86-64-v3"

# The targets, the quickest first. Each lists the features that it needs beyond x86-64 itself, by
# numpy's name and by Linux's.
TARGETS: dict[str, dict[str, str]] = {
    RUNNERS_TARGET: {
        "SSE3": "pni",
        "SSSE3": "ssse3",
        "SSE41": "sse4_1",
        "SSE42": "sse4_2",
        "POPCNT": "popcnt",
        "AVX": "avx",
        "AVX2": "avx2",
        "FMA3": "fma",
        "F16C": "f16c",
        "BMI": "bmi1",
        "BMI2": "bmi2",
        "LZCNT": "abm",
        "MOVBE": "movbe",
    },
    "x86-64": {},
}


def runnable_targets() -> list[str]:
    """Return the targets whose code can run here, the quickest first."""
    is_x86_64 = platform.machine() in ("x86_64", "amd64") and sys.maxsize > 2**32
    # The code passes arguments as Linux and macOS do, so Windows cannot run it.
    if os.name != "posix" or not is_x86_64:
        return []
    numpy_features = _numpy_features()
    # Linux's list only fills numpy's gaps. Alone, it may describe an emulator's host.
    linux_flags = _linux_flags() if "AVX2" in numpy_features else []

    def has(feature: str, flag: str) -> bool:
        return numpy_features.get(feature, flag in linux_flags)

    targets = []
    for target, needs in TARGETS.items():
        if all(has(feature, flag) for feature, flag in needs.items()):
            targets.append(target)
    return targets


def core_count() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _numpy_features() -> dict[str, bool]:
    """These come from the processor itself, and so are right even under an emulator."""
    for module in ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath"):
        with suppress(ImportError, AttributeError):
            return dict(import_module(module).__cpu_features__)
    return {}


def _linux_flags() -> list[str]:
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
        for line in file:
            if line.startswith("flags"):
                return line.split()
    return []
