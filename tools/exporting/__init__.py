"""Turns torch modules and Stable-Baselines3 policies into graphs that run on numpy."""
