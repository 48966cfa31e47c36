"""This package reads, writes and makes the positions that other tools work on.

- `notation` has moves and scores as text. Start there.
- `game_lists` and `table_columns` read files with one game on each line.
- `replay` is the record of a game, and `labelled` has positions with each move's exact score.
- `random_openings` and `quick_games` make new positions.
- `worker_solvers` gives each worker of a pool a solver.
"""
