"""Tune an agent's numbers by matches, and confirm the result on fresh games (`connectx tune`).

`tune` plays rounds of trials, and `spsa` takes a step after each. Every round is logged, so the
same call resumes. The games that chose the values would flatter them, so the tuned agent then
plays the untuned one from other openings, and only that match is reported.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.display.plots import curve_png
from connectx.tools.display.progress import progress
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.loading.digests import digest_of_bytes, digest_of_path
from connectx.tools.matches.budget import INTERRUPT, TIME, Budget, NoGames
from connectx.tools.matches.entrants import enter
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.openings import OpeningsLike
from connectx.tools.matches.pairings import MAX_GAMES, games_to_play, openings_of
from connectx.tools.matches.schedule import kept_processes, play_all
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.tuning.parameters import Number, Parameter, Values, parse_ranges
from connectx.tools.tuning.result import Tuning
from connectx.tools.tuning.spsa import Spsa
from connectx.tools.tuning.tunable import Tunable, tunable_of
from connectx.tools.tuning.tuning_job import TuningJob
from connectx.tools.workers.pool import Pool, open_pool, require_jobs

_GAMES = 6000
_MINUTES = 4.0
_OPENING_PLIES = 4
_SHARE_OF_TIME_FOR_TUNING = 0.8
_FRESH_GAMES = (100, 1000)  # A quarter as many as the tuning had, but within these.
_TRIALS_PER_ROUND = 4  # Or one for each worker, if there are more.
_PLOT_SECONDS = 10.0
_POINTS_PLOTTED = 500


def tune(
    agent: AgentLike,
    ranges: Mapping[str, tuple[Number, Number]] | Iterable[str] = (),
    *,
    against: AgentLike | None = None,
    games: int | None = None,
    minutes: float | None = None,
    openings: OpeningsLike = _OPENING_PLIES,
    out: str | Path = "tuning",
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    **more_ranges: tuple[Number, Number],
) -> Tuning:
    """Find better values for some of an agent's numbers.

    Args:
        agent: A file, whose constants are tuned; a built-in agent's spec, whose options are; or a
            function, whose parameters with defaults are.
        ranges: The (low, high) of each name, or texts such as "DEPTH=1..6". A number stays whole
            if both are ints, unless its present value is a float.
        against: A fixed opponent. By default, variants of the agent play each other.
        games: How many games to tune with. With no `minutes` either, 6,000 or 4 minutes.
        minutes: A limit on the time, of which a fifth goes on the fresh games.
        openings: How many random plies start each pair of games, or games to take openings from.
        out: The folder for the log and the plot. The same call resumes from it.
        board: The board to play on.
        seed: The seed of the trials, the openings and the agents' random choices.
        jobs: How many games to play at once. By default, one for each core.
        scheduler: The address of a Dask scheduler, to play on a cluster.
        **more_ranges: Ranges as keywords, such as `depth=(1, 6)`.

    Returns:
        A `Tuning`, with the `best` values, the tuned `agent`, and its `score` in the fresh games.

    Raises:
        InputError: If an agent cannot be loaded, or a name or a range does not fit it.
    """
    if games is None and minutes is None:
        games = _GAMES
        minutes = _MINUTES
    budget = Budget(minutes)
    if minutes:
        budget = Budget(_SHARE_OF_TIME_FOR_TUNING * minutes)
    most_games = MAX_GAMES if games is None else games_to_play(games, paired=True)
    require_jobs(jobs)
    given = dict(ranges) if isinstance(ranges, Mapping) else parse_ranges(ranges)
    settings = GameSettings(board)
    chosen_openings = openings_of(openings, board, seed)
    tunable = tunable_of(agent, settings, scheduler)
    parameters = _parameters_of(tunable, given | more_ranges)
    opponent = tunable.agent
    if against is not None:
        opponent = enter(against, settings, scheduler=scheduler, is_logged=True)
    pairing = Pairing((tunable.agent, opponent), settings, seed, chosen_openings)
    job = TuningJob(tunable, pairing, has_opponent=against is not None)

    log_path = _log_path(Path(out), job, parameters, limits=(games, minutes))
    run = _Run(job, parameters, most_games, budget, log_path)
    with budget.until_spent(), open_pool(jobs, scheduler) as pool:
        run.play(pool)
    budget.require_some(run.games)
    run.save_plot()
    best = run.values_at(run.optimiser.best())
    tuned = tunable.variant(agent, best)

    confirmation = None
    if budget.stopped_by != INTERRUPT:
        fewest, most = _FRESH_GAMES
        try:
            confirmation = evaluate(
                tuned,
                agent,
                min(max(run.games // 4, fewest), most),
                board=board,
                seed=seed + 1,
                jobs=jobs,
                # The user's own openings have all been tuned on.
                openings=_OPENING_PLIES if chosen_openings.lines else chosen_openings.plies,
                scheduler=scheduler,
                minutes=minutes and (1 - _SHARE_OF_TIME_FOR_TUNING) * minutes,
            )
        except KeyboardInterrupt:
            budget.stopped_by = INTERRUPT
        except NoGames:
            budget.stopped_by = TIME
    was_asked_for = budget.stopped_by == TIME and games is None
    start = {item.name: tunable.current_value(item.name) for item in parameters}
    result = Tuning(
        parameters=parameters,
        start=start,
        best=best,
        spec=tunable.spec_with(best),
        agent=tuned,
        games=run.games,
        confirmation=confirmation,
        plot=run.plot_path,
        stopped_by=None if was_asked_for else budget.stopped_by,
    )
    return budget.finish(result)


def _parameters_of(tunable: Tunable, ranges: Mapping[str, Any]) -> list[Parameter]:
    if not ranges:
        raise InputError("name at least one number to tune, as NAME=LOW..HIGH")
    parameters = []
    for name, bounds in ranges.items():
        current = tunable.current_value(name)
        if current is not None and type(current) not in (int, float):
            raise InputError(f"{name} is {current!r:.40}, and only a number can be tuned")
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise InputError(f"{name} needs a range such as (0, 10), not {bounds!r:.40}")
        parameter = Parameter(name, *bounds)
        if tunable.takes_floats(name):
            parameter = Parameter(name, float(parameter.low), float(parameter.high))
        for bound in (parameter.low, parameter.high):
            tunable.code_with({name: bound})  # It raises for a value that the agent cannot take.
        parameters.append(parameter)
    return parameters


def _log_path(folder: Path, job: TuningJob, parameters: list[Parameter], limits: object) -> Path:
    """Return a name that differs for any other agent or settings, so only the same run resumes."""

    def identity(agent: Agent) -> list[Any]:
        return [agent.name, agent.digest, agent.variables, *map(digest_of_path, agent.data_files)]

    pairing = job.pairing
    settings = [pairing.game_settings, pairing.seed, pairing.openings, job.has_opponent, limits]
    digest = digest_of_bytes(repr([*map(identity, job.agents), parameters, settings]).encode())
    name = re.sub(r"\W", "_", Path(job.tunable.agent.name.partition(":")[0]).stem)
    return folder / f"{name}-{digest[:8]}.jsonl"


@dataclass
class _Run:
    """The rounds of one tuning, and their log."""

    job: TuningJob
    parameters: list[Parameter]
    most_games: int
    budget: Budget
    log_path: Path

    def __post_init__(self) -> None:
        start = []
        for parameter in self.parameters:
            current = self.job.tunable.current_value(parameter.name)
            start.append(0.5 if current is None else parameter.coordinate_of(current))
        self.optimiser = Spsa(self.parameters, start)
        self._has_told_of_a_forfeit = False
        self._trials_done = [0]  # At each point of the optimiser's path.

    @property
    def games(self) -> int:
        return self._trials_done[-1] * self.job.games_per_trial

    @property
    def plot_path(self) -> Path:
        return self.log_path.with_suffix(".png")

    def values_at(self, point: Iterable[float]) -> Values:
        pairs = zip(self.parameters, point, strict=True)
        return {item.name: item.value_at(float(coordinate)) for item, coordinate in pairs}

    def play(self, pool: Pool) -> None:
        with Journal(self.log_path, "tuning", {}) as journal:
            self._resume(journal)
            next_plot = monotonic() + _PLOT_SECONDS
            total = None if self.most_games == MAX_GAMES else self.most_games
            with kept_processes(pool) as run_id, progress("games", total, self.games) as advance:
                while self.games < self.most_games:
                    games_before = self.games
                    self._play_round(pool, run_id)
                    point = self.optimiser.path[-1].tolist()
                    seconds = round(self.budget.seconds_used, 1)
                    journal.append(
                        {"trials": self._trials_done[-1], "point": point, "seconds": seconds}
                    )
                    advance(self.games - games_before)
                    if monotonic() > next_plot:
                        self.save_plot()
                        next_plot = monotonic() + _PLOT_SECONDS

    def _resume(self, journal: Journal) -> None:
        seconds = 0.0
        for line, entry in journal.entries():
            try:
                point = np.array(entry["point"], float).reshape(len(self.parameters))
                trials = int(entry["trials"])
                seconds = float(entry["seconds"])
            except (LookupError, TypeError, ValueError):
                raise InputError(f"{journal.path}, line {line}: the log is damaged") from None
            self.optimiser.path.append(point.clip(0, 1))
            self._trials_done.append(trials)
        self.budget.spend(seconds)

    def _play_round(self, pool: Pool, run_id: str) -> None:
        done = self._trials_done[-1]
        most_trials = math.ceil(self.most_games / self.job.games_per_trial)
        count = min(max(_TRIALS_PER_ROUND, pool.workers), most_trials - done)
        # Under a time limit, the number of trials is known only from the pace so far.
        share_done = max(done / most_trials, self.budget.share_used)
        all_trials = min(most_trials, (done + count) / max(share_done, 1e-9))

        random = np.random.default_rng([self.job.pairing.seed, done])
        trials = [self.optimiser.trial(share_done, random) for _ in range(count)]
        variants = [(self.values_at(trial.plus), self.values_at(trial.minus)) for trial in trials]
        job = replace(self.job, variants=variants, first_trial=done)
        work = [(job, range(count * job.games_per_trial))]
        with closing(play_all(pool, work, deadline=self.budget.deadline, run=run_id)) as played:
            games = [game for _, _, game in played]
        faults = [game.detail for game in games if game.forfeit]
        if faults and not self._has_told_of_a_forfeit:
            self._has_told_of_a_forfeit = True
            notify(f"first forfeit in tuning: {faults[0].rstrip()}")
        self.optimiser.step(trials, job.leads(games), share_done, all_trials)
        self._trials_done.append(done + count)

    def save_plot(self) -> None:
        points = list(zip(self._trials_done, self.optimiser.path, strict=True))
        rows = [
            {"games": trials * self.job.games_per_trial, **self.values_at(point)}
            for trials, point in points[:: math.ceil(len(points) / _POINTS_PLOTTED)]
        ]
        write_atomically(
            self.plot_path, curve_png(rows, list(rows[0]), "The values, as they moved")
        )
