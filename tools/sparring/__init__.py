"""This package measures an agent against opponents like those on Kaggle's ladder.

The *field* is a fixed list of opponents that open perfectly and can then make mistakes. Start with
`spar`, which plays the matches. `opponents` lists the field, and `engines` has two of its searches.
"""
