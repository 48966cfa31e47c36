"""How often an agent finds a good or a perfect move in solved positions."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import outcome_of
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Diagram, Part, Report, Table, percent_range
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.entrants import Entrant, enter, entry_lines, jobs_on_runner
from connectx.tools.matches.jobs import PositionsJob
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import rate_interval
from connectx.tools.positions.labelled import Labelled, read_labelled, shipped_positions
from connectx.tools.positions.notation import score_in_words
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.pool import open_pool, require_jobs

STAGES = ("opening", "middle", "end")
_MISSES_SHOWN = 3


def stage_of(position: Position) -> str:
    """By which third of the board is being filled."""
    return STAGES[3 * position.stones // position.board.cells]


@dataclass(frozen=True)
class Answer:
    question: Labelled
    move: int | None  # None for a forfeit.
    seconds: float

    @property
    def stage(self) -> str:
        return stage_of(self.question.position)

    def damage(self) -> tuple[int, int]:
        """Outcomes given away, then score."""
        best = self.question.best
        got = (
            -self.question.position.board.cells
            if self.move is None
            else self.question.scores[self.move]
        )
        return outcome_of(best) - outcome_of(got), best - got

    def diagram(self) -> Diagram:
        question, position = self.question, self.question.position
        best = max(question.scores, key=question.scores.__getitem__)
        played = "forfeited"
        if self.move is not None:
            played = (
                f"played {self.move}, which {score_in_words(position, question.scores[self.move])}"
            )
        better = f"{best} {score_in_words(position, question.best)}"
        return Diagram(position, f"Line {question.line}: {'.XO'[position.mark]} {played}; {better}")


def _rates(answers: list[Answer]) -> dict[str, Any]:
    good = sum(answer.question.is_good(answer.move) for answer in answers)
    perfect = sum(answer.question.is_perfect(answer.move) for answer in answers)
    return {
        "positions": len(answers),
        "good": good / len(answers),
        "perfect": perfect / len(answers),
        "good_ci95": rate_interval(good, len(answers)),
        "perfect_ci95": rate_interval(perfect, len(answers)),
    }


@dataclass(frozen=True, repr=False)
class Scorecard(Report):
    entrant: Entrant
    answers: list[Answer]
    on_runner: bool = False

    @property
    def agent(self) -> str:
        return self.entrant.name

    @property
    def good(self) -> float:
        return float(_rates(self.answers)["good"])

    @property
    def perfect(self) -> float:
        return float(_rates(self.answers)["perfect"])

    def _stages(self) -> dict[str, dict[str, Any]]:
        groups = {stage: [a for a in self.answers if a.stage == stage] for stage in STAGES}
        return {stage: _rates(answers) for stage, answers in groups.items() if answers}

    def worst_misses(self) -> list[Answer]:
        misses = [answer for answer in self.answers if not answer.question.is_perfect(answer.move)]
        return sorted(misses, key=Answer.damage, reverse=True)[:_MISSES_SHOWN]

    def __repr__(self) -> str:
        return f"<{self.agent}: {self.good:.1%} good moves, {self.perfect:.1%} perfect>"

    def to_json(self) -> dict[str, Any]:
        return _rates(self.answers) | {
            **self.entrant.entry.to_json(),
            "runner": self.on_runner,
            "stages": self._stages(),
            "forfeits": sum(answer.move is None for answer in self.answers),
            "seconds_a_move": sum(answer.seconds for answer in self.answers) / len(self.answers),
            "worst_misses": [
                {**a.question.record(), "played": a.move} for a in self.worst_misses()
            ],
        }

    def parts(self) -> list[Part]:
        rows = [
            [stage, rates["positions"]]
            + [f"{rates[k]:.1%} ({percent_range(rates[f'{k}_ci95'])})" for k in ("good", "perfect")]
            for stage, rates in {**self._stages(), "all": _rates(self.answers)}.items()
        ]
        misses = [answer.diagram() for answer in self.worst_misses()]
        table = Table([self.agent, "positions", "good (95%)", "perfect (95%)"], rows)
        parts: list[Part] = [*entry_lines([self.entrant]), table]
        if self.on_runner:
            parts.append("It played as a built file, under the runner's conditions.")
        return [*parts, "The worst misses:", *misses] if misses else parts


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
    """Ask a fresh agent for one move in each position of `file`, or of the shipped set.

    With `runner`, its built file answers, under the conditions of Kaggle's runner.
    """
    if limit is not None and limit < 1:
        raise InputError(f"the limit must be at least 1, not {limit}")
    if file is None and board != STANDARD:
        raise InputError(
            f"the shipped positions are for {STANDARD}: make a file with `connectx label`"
        )
    require_jobs(jobs)
    rules = GameSettings(board)
    questions = (shipped_positions() if file is None else read_labelled(Path(file), board))[:limit]
    loaded = enter(agent, rules, runner=runner)
    exam = PositionsJob((loaded,), rules, [question.position for question in questions], seed)
    answers: list[Answer] = []
    with (
        open_pool(jobs_on_runner(jobs) if runner else jobs) as pool,
        progress("positions", len(questions)) as advance,
        closing(play_all(pool, [(exam, range(len(questions)))])) as played,
    ):
        for _, number, game in played:
            if game.forfeit and all(answer.move is not None for answer in answers):
                notify(f"first forfeit of {loaded.name}: {game.detail.rstrip()}")
            answers.append(Answer(questions[number], next(iter(game.moves), None), game.seconds[0]))
            advance(1)
    return Scorecard(Entrant.of(loaded, loaded.name), answers, runner)
