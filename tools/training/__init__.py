"""This package trains the models that the learning agents play with.

Start with `reward_table`, the simplest method, and then read `dp`, `sarsa` and `alphago`. Each
method is a subclass of `run.Trainer`, and `run` gives them all checkpoints and a learning curve.
`methods.train` is the entry point. `weights`, `move_order` and `errors` fit the data that minimax,
the solver and the champion use.
"""
