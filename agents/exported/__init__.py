"""Networks that were exported from torch, and run on numpy alone."""
