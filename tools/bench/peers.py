"""OpenSpiel's C++ MCTS, as a peer to measure against."""

from __future__ import annotations

import random
from typing import Any

from connectx.agents.rules.position import Position

_UCT_C = 2.0  # What OpenSpiel's own example uses.


def open_spiel_bot(simulations: int, seconds: float = -1.0) -> tuple[Any, Any]:
    import pyspiel

    game, seed = pyspiel.load_game("connect_four"), random.getrandbits(30)
    rollouts, policy = pyspiel.RandomRolloutEvaluator(1, seed), pyspiel.ChildSelectionPolicy.UCT
    return game, pyspiel.MCTSBot(
        game, rollouts, _UCT_C, simulations, 1000, True, seed, False, policy, seconds
    )


def moves_to(position: Position) -> list[int]:
    """An order of moves that reaches a position in which nobody has won."""
    dead_ends: set[Position] = set()

    def search(at: Position) -> list[int] | None:
        if at == position:
            return []
        stones = position.mover if (position.stones - at.stones) % 2 == 0 else position.opponent
        for move in at.legal_moves():
            if at.landing(move) & stones and at.play(move) not in dead_ends:
                rest = search(at.play(move))
                if rest is not None:
                    return [move, *rest]
        dead_ends.add(at)
        return None

    return search(Position(position.board)) or []


def open_spiel_agent(obs: Any, config: Any) -> int:
    """At 0.1 s a move, with its solver on."""
    game, bot = open_spiel_bot(10**9, 0.1)
    state = game.new_initial_state()
    for move in moves_to(Position.from_observation(obs, config)):
        state.apply_action(move)
    return int(bot.step(state))
