"""This package compiles a user's `@njit` functions for Kaggle's runner, which lacks numba.

While an agent is tried, `recorder` notes all that numba compiles for it. `compiler` puts that code
into one object file, with a wrapper for each signature, and `linking` makes a shared library of
it. `agents.engines` runs that library inside the built file.
"""
