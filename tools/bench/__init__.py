"""Speed and memory beside peers in the same run, and the experiments that the docs report."""
