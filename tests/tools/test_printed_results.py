"""What a script shows when it prints a result."""

import re

import pytest

import connectx
from connectx.tools.display.report import Report


def test_no_kind_of_report_prints_as_a_bare_address():
    for name in connectx.__all__:
        getattr(connectx, name)
    kinds = Report.__subclasses__()
    assert len(kinds) >= 9
    assert not [kind for kind in kinds if kind.__repr__ is object.__repr__]


def test_a_solution_prints_its_verdict():
    assert str(connectx.solve("303030")) == "<X to move wins in 1 (score 18)>"
    assert str(connectx.solve("303030", "3030304")) == "<solutions of 2 positions>"


def test_a_scorecard_prints_its_rates():
    card = connectx.score("champion:traps=off", limit=3)
    assert str(card) == "<champion:traps=off: 100.0% good moves, 100.0% perfect>"


@pytest.mark.slow
def test_sparring_prints_its_mean():
    result = connectx.spar("random", 1, only="network 40", jobs=1)
    assert str(result) == "<random as second player: 0.0% on average>"


def test_a_tournament_prints_its_ranking(tmp_path):
    result = connectx.tournament(["random", "minimax:depth=4"], 4, out=tmp_path, jobs=1)
    shown = re.fullmatch(r"<tournament, in Elo: minimax:depth=4 (\S+), random (\S+)>", str(result))
    assert float(shown[1]) > float(shown[2])
