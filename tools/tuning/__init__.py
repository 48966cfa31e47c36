"""This package tunes an agent's numbers by playing matches (`connectx tune`).

Start with `tune`. `spsa` is the optimiser, `parameters` are the numbers and their ranges, and a
`tunable` is the agent that has them. `tuning_job` plays the games, and `result` reports.
"""
