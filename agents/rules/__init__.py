"""This package defines the game: the board's shape, positions, and their symmetry.

Start with `position`. `board` draws how cells map to the bits of an integer.
"""
