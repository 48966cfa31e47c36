"""A program against the public names and flags of version 0.1, run in a copy of version_1/.

It prints all that must stay the same. results.json is what version 0.1 printed.
"""

import contextlib
import io
import json
from random import Random

import numpy as np

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.solver import OutOfTime, Solver
from connectx.tools import (
    analyze,
    build,
    check,
    evaluate,
    get_win_percentages,
    score,
    solve,
    tournament,
    train,
)
from connectx.tools.cli.__main__ import main

SMALL = Board(rows=3, columns=4, inarow=3)
FLAGS = "--rows 3 --columns 4 --inarow 3"


def command(line, *keys):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*line.split(), "--json"]) == 0
    return [json.loads(out.getvalue())[key] for key in keys]


def moves_of(spec, board):
    agent, random, moves = make_agent(spec), Random(1), []
    for _ in range(6):
        position = Position(board)
        while not position.is_over():
            moves.append(agent(position.observation(), board.config()))
            position = position.play(random.choice(position.legal_moves()))
    return "".join(map(str, moves))


def stored():
    solver = Solver(megabytes=1, threads=1)
    solver.order_moves_by(np.load("move_order.npz")["weights"])
    league = tournament(["leftmost.py", "random", "minimax"], 4, out="league", openings=2, jobs=1)
    resumed = train("reward-table", "unfinished.npz", games=300, resume=True)
    specs = ["dp:model=dp.npz", "sarsa:model=sarsa.npz", "alphago:model=alphago.npz,simulations=0"]
    specs += ["alphago:model=alphago.npz,simulations=0,reinforced=on"]
    specs += ["alphago:model=alphago.npz,simulations=20,seed=1,mix=0.5"]
    return {
        "moves": [moves_of(spec, SMALL) for spec in specs],
        "table": moves_of("reward-table:model=reward_table.npz,seed=1", Board(3, 3, 3, False)),
        "order": solver.score(Position.from_moves([3, 3, 3, 3, 2, 2, 4, 1, 2, 2, 4, 4])),
        "league": league.standings,
        "checkpoint": resumed.curve,
        "book": command("book -o book.npz --verify 999 --jobs 1", "checked", "wrong"),
    }


def functions():
    solver, position = Solver(Board()), Position.from_moves([3, 3, 4, 2])
    solver.deadline = 0
    with contextlib.suppress(OutOfTime):
        solver.outcome(position)
        raise AssertionError
    with contextlib.suppress(InputError):
        make_agent("nobody")
        raise AssertionError
    with contextlib.redirect_stdout(io.StringIO()) as out:
        get_win_percentages(make_agent("heuristic"), "random", n_rounds=10, seed=3, jobs=1)
    match = evaluate("mcts:simulations=40", "minimax:depth=2", 20, seed=4, jobs=1, openings=2)
    built = build("leftmost.py", "out.py", board=SMALL, include=[])
    return {
        "position": [position.safe_moves(), position.cells(), str(position), position.key()],
        "course": out.getvalue(),
        "match": [match.wins, match.draws, match.losses, list(match.score_ci95), match.forfeits],
        "solve": [s.columns for s in solve("33332241224", [3, 3, 3, 3, 2], weak=False).positions],
        "review": analyze("01122", board=SMALL, seconds=5).mistakes,
        "score": score("minimax:depth=2", limit=40, seed=2, jobs=1).good,
        "build": [built.ok, check(built.path, board=SMALL, numba=False, quick=True).problems],
    }


def commands():
    counts = "games", "wins", "draws", "losses", "score", "score_ci95", "forfeits"
    (solved,) = command("solve 4453 --one-based --weak --cold --threads 1", "positions")
    return {
        "evaluate": command("evaluate minimax negamax -n 2 --seed 1 -j 1 --referee fast", *counts),
        "tictactoe": command("evaluate dp random --game tictactoe --games 20 --jobs 1", *counts),
        "solve": [[item["moves"], item["score"]] for item in solved],
        "train": command(f"train policy-iteration {FLAGS} -o new.npz", "states", "value"),
        "analyze": command(f"analyze 01122 {FLAGS}", "moves", "mistakes"),
        "check": command(f"check leftmost.py --no-numba --quick {FLAGS}", "ok", "problems"),
    }


if __name__ == "__main__":
    print(json.dumps({"stored": stored(), "functions": functions(), "commands": commands()}))
