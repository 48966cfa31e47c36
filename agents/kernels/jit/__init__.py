"""This package compiles kernels with numba. Start with `compiler`.

The other modules teach numba our primitives, and bitboards of over 63 bits. Importing any of them
fails where numba is missing, as on Kaggle's runner, so `accelerator` does it late and carefully.
"""
