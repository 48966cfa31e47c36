"""This package shows where an agent's time goes, under the conditions of Kaggle's runner.

Start with `profile`. It plays `timed_games`, while a `sampler` in the agent's process notes what is
running. `hot_spots` adds that up by function, `advice` draws conclusions, and `result` shows all.
"""
