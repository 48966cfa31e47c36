"""This package makes the machine code that a built file carries, so that it needs no numba.

`code_cache` is the way in. It has `emit` compile each kernel in a child process, and `linker` lay
the result out flat. `agents.kernels.machine_code` loads it again.
"""
