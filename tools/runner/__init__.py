"""Kaggle's side of things: what its runner has, and how it loads and calls an agent."""
