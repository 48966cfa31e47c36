"""The `connectx` command: a thin layer over the functions of `connectx.tools`."""
