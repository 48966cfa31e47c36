"""From the bytes of a submission to findings: what would fail on Kaggle, and the fix."""
