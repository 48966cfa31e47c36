"""The benchmarks give peers the same work, and report what they find."""

from random import Random

from connectx.agents import Board, Position
from connectx.tools.bench.measure import Measure
from connectx.tools.bench.peers import moves_to
from connectx.tools.bench.run import BENCHMARKS
from support import random_game


def test_the_solver_benchmark_notices_a_wrong_score(cli, write):
    # More right than wrong, or a count of the agreements would pass too.
    path = write("set.txt", "010101 18\n303030 18\n010101 5\n")
    timing, _ = cli("bench", "--file", path, "--json").json["measures"]
    assert timing["note"].startswith("1 of ")


def test_a_peer_is_given_the_same_position():
    for position in random_game(Board(), Random(4))[:-1]:
        assert Position.from_moves(moves_to(position)) == position


def test_a_figure_of_zero_is_shown(cli, monkeypatch):
    measures = [Measure("a", "% score", 0.0, "off", 0.0), Measure("b", "ms", 999.7)]
    monkeypatch.setitem(BENCHMARKS, "traps", lambda _: measures)
    shown = cli("bench", "traps").out
    assert "0 % score" in shown
    assert "off: 0" in shown
    assert "1,000 ms" in shown
