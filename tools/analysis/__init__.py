"""Judging moves against the solver: scoring agents, and reviewing games."""
