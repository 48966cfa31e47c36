"""How `heuristic` and `minimax` score a board: as the course does, by weights, or your way."""
