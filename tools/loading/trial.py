"""Try a project in a child process, to find its entry and the modules, data and kernels it uses.

Reading code cannot show everything, so `try_project` loads it and has it play: one move for a
match, or a few games for a build. The result is a `Trial`, which can pack the project into a
`Program` with all that was found. The child's side is in `trial_process`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from connectx.agents.rules.position import Position
from connectx.tools.engines.engine import Engine
from connectx.tools.loading.agent import Program
from connectx.tools.loading.engine_trial import engine_of
from connectx.tools.loading.entry import Choice, EntryRule, likely_entry
from connectx.tools.loading.move_sample import Sample, Turn, take_sample
from connectx.tools.loading.native_sources import (
    NativeUse,
    prepare_compiler,
    require_all_loaded,
    require_compilable,
)
from connectx.tools.loading.packing import pack
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.serialize_function import Snapshot
from connectx.tools.loading.snapshot import FUNCTION, project_of_snapshot
from connectx.tools.loading.trial_process import FirstLoad
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import BASELINES
from connectx.tools.workers.replies import Raised, Reply

# One move shows what an agent loads lazily. A match need not wait long to learn that.
_SECONDS_FOR_ONE_MOVE = 3.0


@dataclass(frozen=True)
class Trial:
    """What trying a project showed."""

    project: Project
    working_folder: Path
    choice: Choice
    sample: Sample
    kernels: tuple[str, ...] = ()
    saved_models: dict[Path, bytes] = field(default_factory=dict)  # In their exported form.
    snapshot: Snapshot | None = None  # If the project cannot ship as the files that it is.
    engine: Engine | None = None  # Its `@njit` functions, if it was tried for a built file.
    native: NativeUse = field(default_factory=NativeUse)

    @property
    def files_read(self) -> set[Path]:
        """The data files that it read. Its own modules do not count."""
        modules = {module.path.resolve() for module in self.project.modules.values()}
        return {path for path in map(Path, self.sample.files_read) if path.resolve() not in modules}

    def program(self, includes: Sequence[Path] = (), files_read: Iterable[Path] = ()) -> Program:
        """Pack the project with these data files, and the models and C or C++ that it loaded."""
        files = sorted({*files_read, *self.saved_models, *self.native.files})
        program = pack(self.project, self.choice.function, self.working_folder, includes, files)
        return replace(
            program, kernels=self.kernels, engine=self.engine, native_sources=self.native.sources
        )

    def without_baselines(self, program: Program) -> Program:
        """Return `program`, with each Stable-Baselines3 model in its exported form."""
        originals = {path.read_bytes(): exported for path, exported in self.saved_models.items()}
        data = {place: originals.get(content, content) for place, content in program.data.items()}
        uses_baselines = bool(program.libraries.intersection(BASELINES))
        return replace(program, data=data, has_saved_models=uses_baselines)


def _one_move(worker: TrialWorker, game_settings: GameSettings, first: FirstLoad) -> Sample:
    obs = {
        "remainingOverageTime": game_settings.overage,
        **Position(game_settings.board).observation(),
    }
    seconds = min(game_settings.max_move_seconds, _SECONDS_FOR_ONE_MOVE)
    reply = worker.move(obs, game_settings.config, seed=0, seconds=seconds)
    turns = () if reply.failure else (Turn(game=0, moves=(), reply=reply),)
    files_read = first.reply.files_read | reply.files_read
    return Sample(game_settings, reloads=True, turns=turns, fault=None, files_read=files_read)


def _failed_load(game_settings: GameSettings, reply: Reply) -> Sample:
    fault = Turn(game=0, moves=(), reply=reply)
    return Sample(game_settings, reloads=True, turns=(), fault=fault, files_read=reply.files_read)


def _choice_when_packed(
    project: Project, folder: Path, rule: EntryRule, request: Request
) -> Choice:
    """Find the entry of a file that failed to load. It may load beside its includes."""
    guess = Choice(rule.function or likely_entry(project.trees[0]))
    if not request.includes:
        return guess
    program = replace(pack(project, guess.function, folder, request.includes), local_folder=None)
    with closing(TrialWorker(program)) as worker:
        return worker.first_load(rule, request.game_settings.max_move_seconds).choice or guess


def try_project(
    project: Project,
    working_folder: Path,
    rule: EntryRule,
    request: Request,
    *,
    is_a_snapshot: bool = False,
) -> Trial:
    """Load the project in a child process, choose its entry by `rule`, and have it play.

    A project that fails to load is no error here: its games, or its check, will show why. But C or
    C++ that does not compile raises InputError.
    """
    game_settings = request.game_settings
    program = pack(project, rule.function or "agent", working_folder)
    prepare_compiler(project)
    with closing(TrialWorker(program, scratch=request.scratch)) as worker:
        first = worker.first_load(rule, request.seconds_to_load)
        native = worker.native_use()
        require_compilable(native)
        if first.choice is None:
            if not isinstance(first.reply.outcome, Raised):
                # It hung or crashed, and the included files would not mend that.
                request = replace(request, includes=())
            choice = _choice_when_packed(project, working_folder, rule, request)
            sample = _failed_load(game_settings, first.reply)
            return Trial(project, working_folder, choice, sample, native=native)
        snapshot = None
        if first.needs_snapshot and request.is_for_a_bundle and not is_a_snapshot:
            snapshot = worker.snapshot()
        if request.purpose is Purpose.PLAY:
            sample = _one_move(worker, game_settings, first)
        else:
            # A snapshot stands for a live function, which keeps its state between games.
            reloads = not is_a_snapshot and snapshot is None
            sample = take_sample(worker, game_settings, worker.load if reloads else None)
            sample = replace(sample, files_read=sample.files_read | first.reply.files_read)
        discoveries = worker.discoveries(game_settings.board)
        native = worker.native_use()
        is_exported = request.is_for_a_bundle and snapshot is None
        saved_models = worker.saved_models() if is_exported else {}
        engine = engine_of(worker, game_settings) if is_exported else None
    project.add(found=discoveries.modules)
    require_compilable(native)
    if request.is_for_a_bundle and not sample.fault:
        require_all_loaded(project, working_folder, native)
    return Trial(
        project=project,
        working_folder=working_folder,
        choice=first.choice,
        sample=sample,
        kernels=discoveries.kernels,
        saved_models=saved_models,
        snapshot=snapshot,
        engine=engine,
        native=native,
    )


def try_snapshot(
    snapshot: Snapshot, folder: Path, search: Sequence[Path], request: Request
) -> Trial:
    """Try the project that restores a snapshot, with `folder` as its working folder."""
    project = project_of_snapshot(snapshot, folder, search)
    rule = EntryRule("the agent", FUNCTION)
    return try_project(project, folder, rule, request, is_a_snapshot=True)


def trial_to_ship(trial: Trial, request: Request) -> Trial:
    """Return the trial of what will be shipped: the project itself, or its snapshot."""
    if trial.snapshot is None:
        return trial
    return try_snapshot(trial.snapshot, trial.working_folder, trial.project.folders, request)
