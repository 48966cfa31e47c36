"""This package holds what all built-in agents share.

`player` is their base class, with the guard that keeps them from forfeiting. The others handle
the time control, options, and model files.
"""
