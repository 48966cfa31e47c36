"""Kernels through numba. Nothing else imports it, and importing these may fail."""
