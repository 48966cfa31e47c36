"""This package makes the opening book, and checks it (`connectx book`).

Start with `generate`. It sends its solving through `questions`, which lets it resume. `plan`
and `forecasts` choose the second player's traps, and `verify` checks a finished book.
"""
