"""Runs a saved notebook under IPython, to get the agent that it makes."""
