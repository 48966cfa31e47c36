"""Training: one module for each method, over a shared run with checkpoints and a curve."""
