"""This package scores a board for the `heuristic` and `minimax` agents.

There are three heuristics: the one of Kaggle's course, one with weights that can be set or
trained, and a user's own Python function. `heuristic_options` chooses among them.

`alpha_beta` and its `named_heuristics` stand in for the searches that competitors write.
"""
