"""Uploading through Kaggle's own client, which alone ever sees the credentials."""
