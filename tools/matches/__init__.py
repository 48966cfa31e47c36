"""This package plays games between agents, and measures who is stronger.

Start with `evaluate` for a match, or `tournament` for many agents. Both go down through the same
layers: `pairings` (who plays whom, and the log), `schedule` (batches of games), `batches` (child
processes), and `referee` (one game). `tally`, `statistics` and `ratings` turn the results into
scores and Elo.
"""
