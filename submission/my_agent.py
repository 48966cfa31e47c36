"""Your agent. Try it with `connectx evaluate submission/my_agent.py negamax`."""

from typing import Any

from connectx.agents import Position


def agent(obs: Any, config: Any) -> int:
    position = Position.from_observation(obs, config)
    # Win now if possible; otherwise keep to the moves that do not lose at once.
    moves = position.safe_moves() or position.legal_moves()
    # Your idea goes here. This one likes the centre.
    return min(moves, key=lambda column: abs(column - position.board.columns // 2))
