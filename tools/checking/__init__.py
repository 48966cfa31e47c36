"""This package checks a submission: it finds what would fail on Kaggle, and says how to fix it.

Start with `check`. It reads the file (`static_checks`), plays it under the runner's conditions
(`validation_games`), and explains any failure (`diagnosis`). `findings` lists all that it can say.
"""
