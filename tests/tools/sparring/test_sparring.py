"""The sparring opponents are as strong, and as fallible, as they claim."""

from random import Random

import pytest

from connectx.agents import Board, Position
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.champion.planner.opponent_model import shipped_opponent_model
from connectx.agents.players.player import as_agent
from connectx.agents.players.time_control import Clock
from connectx.agents.solver.scores import outcome_of
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.sparring.engines import AlphaBeta
from connectx.tools.sparring.opponents import HALVES, KINDS, SparringPartner, field
from support import ask, brute_force, quiet_position


def test_the_champion_was_planned_against_one_half_alone():
    planning, measuring = ({engine for engine, *_ in HALVES[h]} for h in ("planning", "measuring"))
    assert planning and measuring
    assert not planning & measuring
    assert set(KINDS) == planning
    assert shipped_opponent_model().engines[:-1] == KINDS


def test_a_third_of_the_planning_half_are_networks_and_the_other_halfs_have_other_weights():
    planning, measuring = (
        [player.engine.model for player in field(half).values() if type(player.engine) is AlphaGo]
        for half in ("planning", "measuring")
    )
    assert len(planning) >= len(KINDS) / 3
    assert set(planning) & set(measuring) == {None}  # The shipped network is in both.
    for file in {*planning, *measuring} - {None}:
        assert AlphaGo(model=file).network.width == int(file.rpartition("-")[2][:-4])


def test_alpha_beta_is_exact_within_its_depth():
    random = Random(0)
    needed_search = 0
    for _ in range(40):
        position = quiet_position(Board(), 9, random)
        while position.winning_moves() or len(position.safe_moves()) < 2:
            position = quiet_position(Board(), 9, random)
        move = AlphaBeta(depth=11, heuristic="parity").choose(position, Clock())
        outcome = outcome_of(brute_force(position))
        assert outcome_of(-brute_force(position.play(move))) == outcome
        needed_search += outcome_of(-brute_force(position.play(position.sensible_move()))) < outcome
    assert needed_search >= 3


def test_an_opening_is_perfect_and_what_follows_is_not():
    items = [item for item in shipped_positions() if item.position.stones >= 14][:150]

    def good(**options):
        player = SparringPartner(engine=AlphaBeta(depth=2, heuristic="course"), seed=0, **options)
        moves = [player.choose(item.position, Clock()) for item in items]
        return [
            sum(map(test, items, moves))
            for test in (type(items[0]).is_good, type(items[0]).is_perfect)
        ]

    assert good(opening=42) == [150, 150]
    by_outcome = good(opening=42, knows_distances=False)
    assert by_outcome[0] == 150 > by_outcome[1]
    assert good(opening=0)[0] < 150


@pytest.mark.slow
def test_the_command(cli, use_machine_code):
    use_machine_code("champion", "alphago")
    result = cli("spar", "random", "--only", "network 40,", "-n", 2, "-j", 1, "--json").json
    (row,) = result["opponents"]
    assert (row["games"], row["losses"], result["score"]) == (2, 2, 0)
    assert result["score_ci95"][1] > 0.3


def test_on_another_board_the_field_says_so_and_plays_simple_moves(capsys):
    position = Position(Board(4, 5))
    assert ask(as_agent(SparringPartner(engine=None)), position) == position.sensible_move()
    assert "the field plays only 7x6" in capsys.readouterr().err
