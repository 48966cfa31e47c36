"""This package is the `build` command: load, bundle, compare with the source, check, and write.

Start with `build`. `comparison` makes sure that the built file plays as its source does, and
`output` writes it without losing what was there.
"""
