"""Which machine code this process can run. A wrong instruction kills it, so doubt means no."""

from __future__ import annotations

import os
import platform
import sys
from contextlib import suppress
from importlib import import_module

# What each target needs beyond x86-64 itself, the quickest first: numpy's name, and Linux's.
TARGETS: dict[str, dict[str, str]] = {
    "x86-64-v3": {
        **{"SSE3": "pni", "SSSE3": "ssse3", "SSE41": "sse4_1", "SSE42": "sse4_2"},
        **{"POPCNT": "popcnt", "AVX": "avx", "AVX2": "avx2", "FMA3": "fma", "F16C": "f16c"},
        **{"BMI": "bmi1", "BMI2": "bmi2", "LZCNT": "abm", "MOVBE": "movbe"},
    },
    "x86-64": {},
}


def _numpy_features() -> dict[str, bool]:
    """numpy asks the processor itself, which is right even under an emulator."""
    for home in ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath"):
        with suppress(ImportError, AttributeError):
            return dict(import_module(home).__cpu_features__)
    return {}


def _linux_flags() -> list[str]:
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
        return next((line.split() for line in file if line.startswith("flags")), [])
    return []


def runnable_targets() -> list[str]:
    """The quickest first. The code passes arguments as Linux and macOS do, so Windows has none."""
    if os.name != "posix" or sys.maxsize < 2**32 or platform.machine() not in ("x86_64", "amd64"):
        return []
    found, flags = _numpy_features(), _linux_flags()
    if "AVX2" not in found:
        flags = []  # Linux's list alone may describe another processor than the one that we see.
    return [
        target
        for target, needs in TARGETS.items()
        if all(found.get(feature, flag in flags) for feature, flag in needs.items())
    ]
