"""This package judges moves against the solver.

- `solve` gives the exact score of positions. Start there.
- `score` measures how often an agent finds good moves in solved positions.
- `analyze` finds the mistakes in games. It reads them with `matches.game_reader`,
  judges them with `verdict` and `review`, says why with `explanation`, and sums them up with
  `mistake_summary` and `depth_advice`.
"""
