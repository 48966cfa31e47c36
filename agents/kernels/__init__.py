"""This package runs kernels: hot functions that are written once, in a small subset of Python.

A kernel runs as machine code that a built file carries, or through numba, or as plain Python.

- To write one: `definition`, `primitives`, `board_constants`, `bitboard` and `rng`.
- To run one: `variant` names it for one board, and `accelerator` picks the quickest way.
- The three ways: `machine_code` (found at home by `stored_code`), `jit` and `plain_python`.
"""
