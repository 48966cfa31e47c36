"""This package turns torch modules and Stable-Baselines3 policies into graphs that run on numpy.

Importing torch costs an agent seconds of overage on Kaggle, and Stable-Baselines3 is not there at
all. Start with `export`. `tracing` makes the graph, `verification` checks it, and
`connectx.agents.exported` runs it.
"""
