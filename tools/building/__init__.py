"""The `build` command: load, bundle, compare with the source, check, and write."""
