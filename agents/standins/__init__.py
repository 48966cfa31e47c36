"""Enough of torch and Stable-Baselines3, on numpy, for a trained network to play.

The runner takes 8.5 s to import torch, and has no Stable-Baselines3. In a bundle these modules
take their names. `connectx build` keeps them only if the file then plays as its source does.
"""
