"""Measure how often an agent finds a good or a perfect move (`connectx score`).

`score` asks the agent for one move in each of a set of solved positions. A *good* move keeps the
outcome, and a *perfect* one also keeps the exact score. The `Scorecard` has both rates, for each
stage of the game, and the worst misses.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.solver.scores import outcome_of
from connectx.tools.analysis.single_moves import single_moves
from connectx.tools.display.report import Diagram, Part, Report, Table, percent_range
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.entrants import Entrant, enter, entry_lines, jobs_on_runner
from connectx.tools.matches.jobs import PositionsJob
from connectx.tools.matches.statistics import rate_interval
from connectx.tools.positions.labelled import Labelled, read_labelled, shipped_positions
from connectx.tools.positions.notation import mover_symbol, score_in_words
from connectx.tools.positions.stages import STAGES, stage_of
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.pool import open_pool, require_jobs

_MISSES_SHOWN = 3


@dataclass(frozen=True)
class Answer:
    """The agent's move in one position.

    Attributes:
        question: The position, with the score of each move.
        move: The agent's move, or None if it forfeited.
        seconds: The time that it took.
    """

    question: Labelled
    move: int | None
    seconds: float

    @property
    def stage(self) -> str:
        """Return "opening", "middle" or "end"."""
        return stage_of(self.question.position)

    def damage(self) -> tuple[int, int]:
        """Return how much the move gave away: in outcome, and then in score."""
        best = self.question.best
        if self.move is None:
            reached = -self.question.position.board.cells  # This is below any real score.
        else:
            reached = self.question.scores[self.move]
        return outcome_of(best) - outcome_of(reached), best - reached

    def diagram(self) -> Diagram:
        """Return the position, with a caption that compares the move with the best one."""
        position = self.question.position
        scores = self.question.scores
        if self.move is None:
            played = "forfeited"
        else:
            played = f"played {self.move}, which {score_in_words(position, scores[self.move])}"
        best_move = max(scores, key=lambda move: scores[move])
        better = f"{best_move} {score_in_words(position, scores[best_move])}"
        mover = mover_symbol(position.stones)
        return Diagram(position, f"Line {self.question.line}: {mover} {played}; {better}")


def _rates(answers: list[Answer]) -> dict[str, Any]:
    good = sum(1 for answer in answers if answer.question.is_good(answer.move))
    perfect = sum(1 for answer in answers if answer.question.is_perfect(answer.move))
    return {
        "positions": len(answers),
        "good": good / len(answers),
        "perfect": perfect / len(answers),
        "good_ci95": rate_interval(good, len(answers)),
        "perfect_ci95": rate_interval(perfect, len(answers)),
    }


@dataclass(frozen=True, repr=False)
class Scorecard(Report):
    """The result of `score`.

    Attributes:
        entrant: The agent that was measured.
        answers: Its move in each position.
        on_runner: Whether its built file answered, under the runner's conditions.
    """

    entrant: Entrant
    answers: list[Answer]
    on_runner: bool = False

    @property
    def agent(self) -> str:
        """Return the agent's name."""
        return self.entrant.name

    @property
    def good(self) -> float:
        """Return the share of its moves that kept the outcome."""
        return float(_rates(self.answers)["good"])

    @property
    def perfect(self) -> float:
        """Return the share of its moves that kept the exact score."""
        return float(_rates(self.answers)["perfect"])

    def _rates_by_stage(self) -> dict[str, dict[str, Any]]:
        rates = {}
        for stage in STAGES:
            answers = [answer for answer in self.answers if answer.stage == stage]
            if answers:
                rates[stage] = _rates(answers)
        return rates

    def worst_misses(self) -> list[Answer]:
        """Return the few answers that gave away most, the worst first."""
        misses = [answer for answer in self.answers if not answer.question.is_perfect(answer.move)]
        return sorted(misses, key=Answer.damage, reverse=True)[:_MISSES_SHOWN]

    def __repr__(self) -> str:
        return f"<{self.agent}: {self.good:.1%} good moves, {self.perfect:.1%} perfect>"

    def to_json(self) -> dict[str, Any]:
        """Return the rates, overall and by stage, and the worst misses."""
        misses = [{**miss.question.record(), "played": miss.move} for miss in self.worst_misses()]
        return {
            **_rates(self.answers),
            **self.entrant.entry.to_json(),
            "runner": self.on_runner,
            "stages": self._rates_by_stage(),
            "forfeits": sum(1 for answer in self.answers if answer.move is None),
            "seconds_a_move": sum(answer.seconds for answer in self.answers) / len(self.answers),
            "worst_misses": misses,
        }

    def parts(self) -> list[Part]:
        """Return a table of the rates, and diagrams of the worst misses."""
        all_rates = {**self._rates_by_stage(), "all": _rates(self.answers)}
        rows = []
        for stage, rates in all_rates.items():
            good = f"{rates['good']:.1%} ({percent_range(rates['good_ci95'])})"
            perfect = f"{rates['perfect']:.1%} ({percent_range(rates['perfect_ci95'])})"
            rows.append([stage, rates["positions"], good, perfect])
        table = Table([self.agent, "positions", "good (95%)", "perfect (95%)"], rows)
        parts: list[Part] = [*entry_lines([self.entrant]), table]
        if self.on_runner:
            parts.append("It played as a built file, under the runner's conditions.")
        if misses := self.worst_misses():
            parts.append("The worst misses:")
            parts += [miss.diagram() for miss in misses]
        return parts


def score(
    agent: AgentLike,
    file: str | Path | None = None,
    *,
    board: Board = STANDARD,
    limit: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    runner: bool = False,
) -> Scorecard:
    """Measure an agent's rates of good and perfect moves, asking a fresh copy in each position.

    Args:
        agent: A spec, a file or a function.
        file: Solved positions, as `connectx label` writes them. By default, the shipped set.
        board: The board that those positions are on.
        limit: Use only this many positions, from the start of the file.
        seed: The seed of the agent's random choices.
        jobs: How many positions to ask at once; all cores by default.
        runner: Whether to ask the agent's built file, under the conditions of Kaggle's runner.

    Returns:
        A `Scorecard`, with the rates and each answer.

    Raises:
        InputError: If the agent or the file cannot be loaded, or there is no file for the board.
    """
    if limit is not None and limit < 1:
        raise InputError(f"the limit must be at least 1, not {limit}")
    if file is None and board != STANDARD:
        raise InputError(
            f"the shipped positions are for {STANDARD}: make a file with `connectx label`"
        )
    require_jobs(jobs)
    game_settings = GameSettings(board)
    labelled = shipped_positions() if file is None else read_labelled(Path(file), board)
    questions = labelled[:limit]
    loaded = enter(agent, game_settings, runner=runner)
    job = PositionsJob(
        (loaded,), game_settings, [question.position for question in questions], seed
    )
    with open_pool(jobs_on_runner(jobs) if runner else jobs) as pool:
        games = single_moves(job, pool, "positions")
    answers = [
        Answer(question, game.moves[0] if game.moves else None, game.seconds[0])
        for question, game in zip(questions, games, strict=True)
    ]
    return Scorecard(Entrant.of(loaded, loaded.name), answers, runner)
