"""Wrap the C++ MCTS of the OpenSpiel library, as a peer to measure ours against."""

from __future__ import annotations

import random
from typing import Any

from connectx.agents.rules.position import Position

_UCT_C = 2.0  # What OpenSpiel's own example uses.

_MAX_MEGABYTES = 1000


def open_spiel_bot(simulations: int, seconds: float = -1.0) -> tuple[Any, Any]:
    """Return OpenSpiel's game and an MCTS bot for it. Negative `seconds` mean no time limit."""
    import pyspiel

    game = pyspiel.load_game("connect_four")
    seed = random.getrandbits(30)
    one_rollout = pyspiel.RandomRolloutEvaluator(1, seed)
    solve = True
    verbose = False
    selection = pyspiel.ChildSelectionPolicy.UCT
    bot = pyspiel.MCTSBot(
        game,
        one_rollout,
        _UCT_C,
        simulations,
        _MAX_MEGABYTES,
        solve,
        seed,
        verbose,
        selection,
        seconds,
    )
    return game, bot


def open_spiel_agent(obs: Any, config: Any) -> int:
    """Return the move of OpenSpiel's MCTS after 0.1 s."""
    game, bot = open_spiel_bot(simulations=10**9, seconds=0.1)
    state = game.new_initial_state()
    for move in moves_to(Position.from_observation(obs, config)):
        state.apply_action(move)
    return int(bot.step(state))


def moves_to(target: Position) -> list[int]:
    """Return an order of moves that reaches `target`, in which nobody has won.

    Kaggle gives an agent only the board, and OpenSpiel takes only moves. This is a depth-first
    search, which tries each move that puts a stone where `target` has one of the same player.
    """
    dead_ends: set[Position] = set()

    def search(position: Position) -> list[int] | None:
        if position == target:
            return []
        has_same_mover = (target.stones - position.stones) % 2 == 0
        wanted_cells = target.mover if has_same_mover else target.opponent
        for move in position.legal_moves():
            if position.landing(move) & wanted_cells and position.play(move) not in dead_ends:
                rest = search(position.play(move))
                if rest is not None:
                    return [move, *rest]
        dead_ends.add(position)
        return None

    return search(Position(target.board)) or []
