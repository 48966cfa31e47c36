"""Making the opening book, and checking it."""
