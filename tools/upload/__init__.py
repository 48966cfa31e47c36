"""This package uploads a submission, and fetches its scores and replays.

Start with `submit` or `status`. Both work through `client`, which runs Kaggle's own client: that
alone ever sees the credentials.
"""
