"""This package plans traps: moves that keep the outcome, after which opponents often err.

`docs/planner.md` explains it. Read the modules in this order:

1. `move_features`: what each move is really worth, and how good it looks to short searches.
2. `opponent_model`: from those, the chance that each kind of engine plays it.
3. `belief`: how likely each type of opponent is, given its moves so far.
4. `expectimax`: the line with the best expected score against that belief.
5. `live`: all that during a game, against the clock. `tools/book` does it ahead of time.
"""
