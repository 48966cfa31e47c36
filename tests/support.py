"""Helpers for many tests: plain reference versions of the rules, and the real command."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from connectx.agents import Board, Position

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "connectx.tools.cli"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data folder is absent")


def random_game(board, random):
    """Every position of one random game, the last included."""
    game = [Position(board)]
    while not game[-1].is_over():
        game.append(game[-1].play(random.choice(game[-1].legal_moves())))
    return game


def quiet_position(board, empty, random):
    """A position with about `empty` free cells, reached without allowing a win in one."""
    while True:
        position = Position(board)
        while board.cells - position.stones > empty:
            moves = [m for m in position.legal_moves() if not position.play(m).is_lost()]
            moves = [m for m in moves if not position.play(m).winning_moves()] or moves
            if not moves:
                break
            position = position.play(random.choice(moves))
        else:
            return position


@cache
def brute_force(position):
    """The exact score, with no pruning and no knowledge."""
    if position.is_lost():
        return -((position.board.cells + 2 - position.stones) // 2)
    return max((-brute_force(position.play(move)) for move in position.legal_moves()), default=0)


def ask(agent, position, **clock):
    return agent({**position.observation(), **clock}, position.board.config())


def play_out(first, second, board):
    position = Position(board)
    while not position.is_over():
        move = ask((first, second)[position.stones % 2], position)
        assert type(move) is int
        position = position.play(move)
    return position


def after(moves, board=None):
    return Position.from_moves(map(int, moves), board or Board())


class Run:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)


def run_process(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
    return Run(done.returncode, done.stdout, done.stderr)
