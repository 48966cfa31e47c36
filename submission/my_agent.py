"""Write your agent here. Try it with `connectx evaluate submission/my_agent.py negamax`."""

from typing import Any

from connectx.agents import Position


def agent(obs: Any, config: Any) -> int:
    """Return the column to play, counted from 0. Kaggle calls this for each of your moves."""
    position = Position.from_observation(obs, config)
    # Win now if possible; otherwise keep to the moves that do not lose at once.
    moves = position.safe_moves() or position.legal_moves()
    # Your idea goes here. This one likes the centre.
    centre = position.board.columns // 2
    return min(moves, key=lambda column: abs(column - centre))
