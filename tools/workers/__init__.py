"""Where work runs: threads, a cluster, and supervised child processes."""
