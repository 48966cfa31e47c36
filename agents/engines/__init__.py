"""This package runs a user's `@njit` functions inside a built file, where numba is missing.

`tools.engines` compiles them at build time, into one shared library. In the built file,
`import numba` gives `numba_module`, whose `njit` makes a `jitted_function`. That finds its machine
code in the `library`, and calls it through `native_function`. If there is none, it runs as Python.
"""
