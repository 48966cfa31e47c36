"""This package runs networks that were exported from torch, on numpy alone.

`tools.exporting` turns a module into a `graph` of `operations`. `policy` and `saved_models` let an
agent's code for Stable-Baselines3, which the runner lacks, work with such a graph.
"""
