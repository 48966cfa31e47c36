"""A field of fallible opponents, like those on the ladder, and matches against all of them."""
