"""`label` writes arrays of distinct positions, with the right outcome for every column."""

import numpy as np
import pytest

from connectx import Board, Position, label
from connectx.agents.solver.scores import outcome_of
from connectx.tools.positions import data_set
from connectx.tools.positions.labelled import shipped_positions
from support import brute_force


def positions_in(data, board):
    positions = [Position.from_cells(cells.ravel().tolist(), board) for cells in data["boards"]]
    assert [position.mark for position in positions] == data["marks"].tolist()
    assert len({position.folded_key() for position in positions}) == len(positions)
    return positions


def test_every_outcome_is_what_brute_force_gives(cli, tmp_path):
    flags = "--rows=4", "--columns=4", "--inarow=3"
    assert cli("label", "--count=300", "-o", "set.npz", "--json", *flags).json["positions"] == 300
    data = np.load(tmp_path / "set.npz")
    assert (data["boards"].shape, list(tmp_path.iterdir())) == ((300, 4, 4), [tmp_path / "set.npz"])
    for position, outcomes in zip(
        positions_in(data, Board(4, 4, 3)), data["outcomes"], strict=True
    ):
        assert not position.is_over()
        assert outcomes.tolist() == [
            -outcome_of(brute_force(position.play(move))) if position.landing(move) else -2
            for move in range(4)
        ]


@pytest.mark.slow
def test_it_has_all_stages_and_no_test_position_and_resumes(tmp_path, monkeypatch, cluster):
    whole = label(tmp_path / "whole.npz", 5000, scheduler=cluster[0]).to_json()
    assert min(whole["stages"].values()) > 400
    keys = {item.folded_key() for item in positions_in(np.load(whole["path"]), Board())}
    assert keys.isdisjoint(item.position.folded_key() for item in shipped_positions())

    real = data_set.rows_of_games
    started = []

    def interrupted(board, seed, games):
        started.append(games.start)
        if games.start == 200 and started.count(200) == 1:
            raise KeyboardInterrupt
        return real(board, seed, games)

    monkeypatch.setattr(data_set, "rows_of_games", interrupted)
    with pytest.raises(KeyboardInterrupt):
        label(tmp_path / "again.npz", 5000, jobs=1)
    label(tmp_path / "again.npz", 5000, jobs=1)
    assert started.count(100) == 1
    assert (tmp_path / "again.npz").read_bytes() == (tmp_path / "whole.npz").read_bytes()


@pytest.mark.slow
def test_a_board_of_over_64_bits(tmp_path):
    board = Board(5, 11, 5)
    label(tmp_path / "set.npz", 50, board=board)
    data = np.load(tmp_path / "set.npz")
    for position, outcomes in zip(positions_in(data, board), data["outcomes"], strict=True):
        assert np.flatnonzero(outcomes > -2).tolist() == position.legal_moves()
        assert all(outcomes[move] == 1 for move in position.winning_moves())
