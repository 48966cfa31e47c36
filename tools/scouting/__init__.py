"""This package fetches other teams' public games, and sums up how each team plays.

Start with `scout`. `fetch` downloads the games, at the pace that `pacing` sets, and `teams` studies
them with the solver.
"""
