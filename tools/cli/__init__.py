"""This package is the `connectx` command: a thin layer over the functions of `connectx.tools`.

Start with `__main__`, which runs one of the `commands`. `flags` has the options that they share,
and `terminal` prints their results. Each other module has a group of commands, written with typer:
a function's parameters are the command's flags, and its docstring is the help.
"""
