"""Reading users' files, and writing ours so that a kill loses nothing."""
