"""This package runs work in threads, on a cluster, or in supervised child processes.

A user's agent may hang or crash, so it runs in a child process. Start with `supervisor`, which
controls such a process, and `replies`, which lists what can come back. `runner_worker` imitates
Kaggle's runner, `write_guard` protects the user's files, and `pool` spreads work over cores.
"""
