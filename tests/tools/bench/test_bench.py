from random import Random

from connectx.agents import Board, Position
from connectx.tools.bench.peers import moves_to
from support import random_game


def test_the_solver_benchmark_notices_a_wrong_score(cli, write):
    path = write("set.txt", "010101 18\n010101 5\n")
    timing, _ = cli("bench", "--file", path, "--json").json["measures"]
    assert timing["note"].startswith("1 of ")


def test_a_peer_is_given_the_same_position():
    for position in random_game(Board(), Random(4))[:-1]:
        assert Position.from_moves(moves_to(position)) == position
