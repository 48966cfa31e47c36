"""`book --against` learns how teams play, and steers into their known errors."""

import json
from random import Random

import numpy as np
import pytest

from connectx import Board, InputError, Position, make_agent
from connectx.agents.champion.planner.belief import OPENING_PLIES
from connectx.agents.champion.planner.opponent_model import Forecast, shipped_opponent_model
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import open_book, shipped_book
from connectx.tools.scouting import prepare
from connectx.tools.scouting.team_model import Reply, TeamModel, fit_team
from support import ask, quiet_position, replay

ENGINES = len(shipped_opponent_model().engines)
# Two moves win and the third loses. Every engine has the same chances.
FORECAST = Forecast(
    moves=np.array([0, 1, 2]),
    scores=np.array([1, 1, -1]),
    prospects=np.zeros((3, 2)),
    policies=np.tile([[0.35], [0.35], [0.3]], ENGINES),
)


def positions_with(stones, count):
    random = Random(stones)
    return [quiet_position(Board(), 42 - stones, random) for _ in range(count)]


def test_a_teams_opening_ends_where_its_errors_begin():
    replies = [
        Reply(position, number % (2 if stones < 12 else 3), FORECAST)
        for stones in range(6, 20, 2)
        for number, position in enumerate(positions_with(stones, 30))
    ]
    assert fit_team("", 30, replies).belief[OPENING_PLIES == 12].sum() > 0.95
    assert fit_team("", 30, replies).likely_opening() == 12


def test_with_no_evidence_nothing_is_claimed_of_a_team():
    team = fit_team("", 1, [])
    assert (team.likely_opening(), team.likely_engine()) == (None, None)


def test_a_team_is_taken_for_the_engine_that_explains_its_moves():
    policies = FORECAST.policies.copy()
    policies[:, 4] = [0.9, 0.05, 0.05]
    forecast = FORECAST._replace(policies=policies)
    replies = [Reply(position, 0, forecast) for position in positions_with(20, 30)]
    replies.append(Reply(positions_with(18, 1)[0], 2, forecast))
    assert fit_team("", 30, replies).likely_engine() == shipped_opponent_model().engines[4]


def test_a_seen_error_is_expected_again_only_of_a_team_that_repeats_itself():
    *met_often, met_once = positions_with(20, 11)
    error = Reply(met_once, 2, FORECAST)
    steady = [Reply(position, 0, FORECAST) for position in met_often * 3]
    varied = [Reply(position, move, FORECAST) for position in met_often for move in range(3)]
    teams = [fit_team("", 30, [*replies, error]) for replies in (steady, varied)]
    assert [team.repeats_itself for team in teams] == [True, False]
    assert not fit_team("", 1, [error]).repeats_itself  # One game cannot tell.
    chances = TeamModel(teams).chances(met_once, FORECAST)
    assert chances.sum(axis=0) == pytest.approx(1, abs=1e-5)
    of_steady, of_varied, of_a_stranger = chances[2, 0]
    assert of_steady > 0.95
    assert of_a_stranger < of_varied < 0.5


def test_games_are_grouped_by_first_player_within_the_limits(write, tmp_path, monkeypatch, capsys):
    for number, name in enumerate("aaaabbc"):
        write(f"games/{number}.json", json.dumps(replay([3, number], [name, "z"])))
    folder = tmp_path / "games"

    def counts(*names):
        return {name: len(own) for name, own in prepare.games_by_team(folder, names).items()}

    assert counts() == {"a": 4, "b": 2, "c": 1}
    assert counts("c") == {"c": 1}
    with pytest.raises(InputError, match="unknown first player 'z': choose from a, b, c"):
        counts("z")
    monkeypatch.setattr(prepare, "_MOST_TEAMS", 2)
    monkeypatch.setattr(prepare, "_MOST_GAMES", 4)
    assert counts() == {"a": 2, "b": 2}
    assert "of 3 teams, only the 2" in capsys.readouterr().err
    monkeypatch.setattr(prepare, "_MOST_GAMES", 5)
    assert counts() == {"a": 3, "b": 2}


def test_one_based_games_and_copied_files(write, tmp_path, capsys):
    write("games/list.txt", "4457\n")
    write("games/list (1).txt", "4457\n")
    (games,) = prepare.games_by_team(tmp_path / "games", [], one_based=True).values()
    assert [game.moves for game in games] == [[3, 3, 4, 6]] * 2
    assert "list (1).txt is a copy" in capsys.readouterr().err


def test_only_a_book_is_written_over(cli, write):
    games = write("games.txt", "3346\n")
    result = cli("book", "--against", games, "-o", games)
    assert (result.code, games.read_text()) == (2, "3346\n")
    assert "is no book" in result.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--team=a"], "--against"),
        (["--against", "missing"], "missing"),
        (["--against", ".", "--rows=5"], "only a book of 7x6"),
    ],
)
def test_bad_input_gets_one_line(cli, flags, cause, tmp_path):
    result = cli("book", *flags)
    assert (result.code, cause in result.err, result.err.count("\n")) == (2, True, 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_way_to_a_known_error_is_not_taken_if_it_gives_up_a_draw(cli, write, tmp_path):
    solver, moves = Solver(book=shipped_book(Board())), [2, 0, 0]
    outcomes = [solver.outcome(Position.from_moves(moves[:ply])) for ply in (1, 2, 3)]
    assert outcomes == [0, 1, 0]  # The second player gave up a draw, and was given it back.
    for number in range(6):
        write(f"ladder/{number}.json", json.dumps(replay(moves, ["Steady", "Other"])))
    cli("book", "--against=ladder", "--trials=300", "--megabytes=64", "-o", "own.npz")
    position = Position.from_moves(moves[:1])
    traps = open_book(str(tmp_path / "own.npz")).moves("traps", position)
    assert {solver.outcome(position.play(move)) for move in traps} == {0}


def game_with_a_late_error(solver, random):
    """The second player moves at random, where no plan would go by itself."""
    position, moves = Position(), []
    while position.stones < 12 and position.safe_moves() and not position.winning_moves():
        if position.mark == 1:
            moves.append(solver.move_reaching(position, 1))
        else:
            moves.append(random.choice(position.safe_moves()))
        position = position.play(moves[-1])
    if position.stones < 12 or position.winning_moves():
        return None
    losing = [move for move in position.safe_moves() if solver.outcome(position.play(move)) > 0]
    return [*moves, losing[0]] if losing else None


@pytest.mark.slow
def test_the_book_steers_a_perfect_team_into_its_one_error_and_resumes(cli, write, tmp_path):
    solver, random = Solver(book=shipped_book(Board())), Random(0)
    moves = next(filter(None, (game_with_a_late_error(solver, random) for _ in range(50))))
    for number in range(6):
        write(f"ladder/{number}.json", json.dumps(replay(moves, ["[bold]Steady", "Other"])))

    command = "book", "--against=ladder", "--trials=3000", "--megabytes=64", "-o", "own.npz"
    (team,) = cli(*command, "--json").json["teams"]
    assert (team["team"], team["repeats"], team["errors"]) == ("[bold]Steady", True, 6)
    champion = make_agent("champion", book=tmp_path / "own.npz", seconds=0.05)
    replies = [ask(champion, Position.from_moves(moves[:ply])) for ply in range(1, 12, 2)]
    assert replies == moves[1::2]

    book, shipped = open_book(str(tmp_path / "own.npz")), shipped_book(Board())
    assert book.entries("scores") == shipped.entries("scores")
    assert book.entries("wins").items() >= shipped.entries("wins").items()

    whole, journal = (tmp_path / "own.npz").read_bytes(), tmp_path / "own.npz.checkpoint"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    assert "[bold]Steady" in cli(*command).out
    assert (tmp_path / "own.npz").read_bytes() == whole
