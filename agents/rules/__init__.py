"""The game: boards, positions, symmetry, and what counts as bad input."""
