"""Tries a project at home, to find its entry and the modules, data and kernels that it uses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import Choice, EntryRule, likely_entry
from connectx.tools.loading.move_sample import Sample, Turn, take_sample
from connectx.tools.loading.packing import pack
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.serialize_function import Frozen
from connectx.tools.loading.snapshot import FUNCTION, project_of_snapshot
from connectx.tools.loading.trial_process import FirstLoad
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import BASELINES
from connectx.tools.workers.replies import Raised

# One move shows what an agent loads lazily. A match need not wait long to learn that.
_SECONDS_FOR_ONE_MOVE = 3.0


@dataclass(frozen=True)
class Trial:
    project: Project
    working_folder: Path
    choice: Choice
    sample: Sample
    kernels: tuple[str, ...] = ()
    saved_models: dict[Path, bytes] = field(default_factory=dict)  # In their exported form.
    snapshot: Frozen | None = None  # If the project cannot ship as the files that it is.

    @property
    def files_read(self) -> set[Path]:
        """Data files only."""
        modules = {module.path.resolve() for module in self.project.modules.values()}
        return {path for path in map(Path, self.sample.files_read) if path.resolve() not in modules}

    def program(self, includes: Sequence[Path] = (), files_read: Iterable[Path] = ()) -> Program:
        files = sorted({*files_read, *self.saved_models})
        program = pack(self.project, self.choice.function, self.working_folder, includes, files)
        return replace(program, kernels=self.kernels)

    def without_baselines(self, program: Program) -> Program:
        """`program`, with each saved model of Stable-Baselines3 replaced by its exported form."""
        originals = {path.read_bytes(): exported for path, exported in self.saved_models.items()}
        data = {place: originals.get(content, content) for place, content in program.data.items()}
        uses_baselines = bool(program.libraries.intersection(BASELINES))
        return replace(program, data=data, has_saved_models=uses_baselines)


def _one_move(worker: TrialWorker, rules: GameSettings, first: FirstLoad) -> Sample:
    obs = {"remainingOverageTime": rules.overage, **Position(rules.board).observation()}
    reply = worker.move(obs, rules.config, 0, min(rules.full_clock, _SECONDS_FOR_ONE_MOVE))
    turns = () if reply.failure else (Turn(0, (), reply),)
    return Sample(rules, True, turns, None, first.reply.files_read | reply.files_read)


def _choice_when_packed(
    project: Project, folder: Path, rule: EntryRule, request: Request
) -> Choice:
    """A file that fails at home may load once the included files lie beside it."""
    guess = Choice(rule.function or likely_entry(project.trees[0]))
    if not request.includes:
        return guess
    program = replace(pack(project, guess.function, folder, request.includes), home=None)
    with closing(TrialWorker(program)) as worker:
        return worker.first_load(rule, request.rules.full_clock).choice or guess


def try_project(
    project: Project,
    working_folder: Path,
    rule: EntryRule,
    request: Request,
    *,
    is_a_snapshot: bool = False,
) -> Trial:
    """A project that fails to load is no error here: its games, or its check, will show why."""
    rules = request.rules
    program = pack(project, rule.function or "agent", working_folder)
    with closing(TrialWorker(program, scratch=request.scratch)) as worker:
        first = worker.first_load(rule, request.seconds_to_load)
        if first.choice is None:
            sample = Sample(rules, True, (), Turn(0, (), first.reply), first.reply.files_read)
            may_load = isinstance(first.reply.outcome, Raised)
            packed = request if may_load else replace(request, includes=())
            choice = _choice_when_packed(project, working_folder, rule, packed)
            return Trial(project, working_folder, choice, sample)
        snapshot = None
        if first.needs_snapshot and request.is_for_a_bundle and not is_a_snapshot:
            snapshot = worker.snapshot()
        if request.purpose is Purpose.PLAY:
            sample = _one_move(worker, rules, first)
        else:
            reloads = not is_a_snapshot and snapshot is None
            sample = take_sample(worker, rules, worker.load if reloads else None)
            sample = replace(sample, files_read=sample.files_read | first.reply.files_read)
        discoveries = worker.discoveries(rules.board)
        is_exported = request.is_for_a_bundle and snapshot is None
        saved_models = worker.saved_models() if is_exported else {}
    project.add(found=discoveries.modules)
    return Trial(
        project, working_folder, first.choice, sample, discoveries.kernels, saved_models, snapshot
    )


def try_snapshot(frozen: Frozen, folder: Path, search: Sequence[Path], request: Request) -> Trial:
    project = project_of_snapshot(frozen, folder, search)
    rule = EntryRule("the agent", FUNCTION)
    return try_project(project, folder, rule, request, is_a_snapshot=True)
