"""This package runs a saved notebook under IPython, to get the agent that it makes.

A notebook also plots, plays matches and runs shell commands, which a build should skip. So:

1. `statements` splits the cells, and `dependencies` works out which statements need which.
2. `execution` runs those that the agent may need, and skips or cuts short the others.
3. `entry_choice` picks the agent, and `audit` checks that all it needs really ran.

Start with `run`, which does this in a child process (`process`) and a scratch copy of the folder.
"""
