"""Bundle an agent, compare it with its source, rehearse it, and only then write it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from connectx.agents.registry import PLAYERS, player_class
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.standins.names import LIBRARIES
from connectx.tools.display.report import Diagram, Part, Report, shell_word
from connectx.tools.matches.contender import names_a_file, player_in
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.bundle import Bundled, bundle, bundle_player, is_untouched
from connectx.tools.packaging.check import Check, check_files
from connectx.tools.packaging.comparison import Verdict, compare
from connectx.tools.packaging.diagnosis import explain, missing_here
from connectx.tools.packaging.drafts import Draft, Source
from connectx.tools.packaging.trial import Record, runner_seat, users_files
from connectx.tools.runner.facts import MAIN, MAX_FILE_BYTES
from connectx.tools.sources.archive import archive_of, is_archive, read_archive
from connectx.tools.storage.files import read_bytes, require_writable, write_atomically

DEFAULT_OUTPUT = Path("submission", "submission.py")
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Build(Report):
    path: Path
    check: Check
    notes: list[Part] = field(default_factory=list)
    compared: int | None = None  # Moves that were the same as the source's, if that can be told.

    @property
    def ok(self) -> bool:
        return self.check.ok

    def __repr__(self) -> str:
        return f"<build of {self.path}: {self.check.problems or 'passed'}>"

    def to_json(self) -> dict[str, Any]:
        notes = [note for note in self.notes if isinstance(note, str)]
        return {**self.check.to_json(), "compared": self.compared, "notes": notes}

    def parts(self) -> list[Part]:
        if not self.ok:
            what = "The build failed" if self.check.checked else "It could not be checked here"
            return [
                *self.check.findings(),
                *self.notes,
                f"{what}, and {self.path} was left as it was.",
            ]
        return [
            *self.notes,
            *self.check.parts(),
            f'To upload it: connectx submit {shell_word(self.path)} -m "what changed"',
            "or use Submit Agent at https://www.kaggle.com/competitions/connectx",
        ]


def build(
    agent: str | Path | Callable[..., Any] = "champion",
    output: str | Path = DEFAULT_OUTPUT,
    *,
    board: Board = STANDARD,
    include: Sequence[str | Path] = (),
) -> Build:
    """Write a spec, a file, a notebook or a function as one file.

    If the result is not `ok`, `output` has not been touched.
    """
    output, rules = Path(output), Rules(board, referee="kaggle")
    includes = [
        Path(item).expanduser()
        for item in ([include] if isinstance(include, str | Path) else include)
    ]
    if output.suffix.lower() != ".py" and not is_archive(output):
        raise InputError(f"Kaggle takes a .py or a .tar.gz file, not {output.name}")
    require_writable(output)
    if not isinstance(agent, str | Path) and not callable(agent):
        raise InputError(f"an agent is a function, a name or a file, not {type(agent).__name__}")
    if isinstance(agent, str | Path) and not names_a_file(str(agent)):
        return _finish(bundle(str(agent), board, includes), output, rules)
    player = player_in(agent)
    if (
        player
        and type(player) in map(player_class, PLAYERS)
        and not player.options().get("heuristic")
    ):
        return _finish(bundle_player(player, board, includes), output, rules)
    with closing(Source(agent if callable(agent) else str(agent), rules, includes)) as source:
        return _build_users(source, output, rules)


def _build_users(source: Source, output: Path, rules: Rules) -> Build:
    if source.project:
        _refuse_to_replace(output, [module.path for module in source.project.modules.values()])
        fault = source.sample.fault or {}
        if "hung" in fault or missing_here(fault):  # The built file would only cost another clock.
            result = Check(str(output), 0, [explain(fault, Record(), source.project.path.name, "")])
            if library := missing_here(fault):
                result.lacks(library)
            return Build(output, result)
    draft, verdict, setback = _best_draft(source, output)
    problems, warnings = _file_findings(source, draft, verdict)
    notes: list[Part] = []
    if verdict.obstacle:
        warnings.append(f"a comparison with the source was not possible: {verdict.obstacle}")
    elif not verdict.difference:
        notes.append(f"It plays as its source does, in all {verdict.compared} positions tried.")
    if draft.has_stand_ins and not verdict.difference:
        notes.append("The network was turned into numpy, so the file needs no torch.")
    elif setback:
        warnings.append(
            f"torch was kept, and takes about 8.5 s of overage to import on the runner: {setback}"
        )
    if verdict.difference and verdict.reply and verdict.position:
        failure = (
            [explain(verdict.reply, Record(), output.name, "")]
            if "answer" not in verdict.reply
            else []
        )
        problems = [*failure, *problems, f"the built file plays differently: {verdict.difference}"]
        notes.append(Diagram(verdict.position, "Where they differ:"))
    if problems:
        return Build(
            output, Check(str(output), 0, problems, draft.bundled.warnings + warnings), notes
        )
    built = _finish(draft.bundled, output, rules, LIBRARIES * draft.has_stand_ins)
    built.check.warnings += warnings
    return Build(
        output, built.check, notes + built.notes, None if verdict.obstacle else verdict.compared
    )


def _best_draft(source: Source, output: Path) -> tuple[Draft, Verdict, str]:
    """The first that plays as the source does, or else the last; and what went wrong before it."""
    tried: list[tuple[Draft, Verdict]] = []
    setback, refusal = "", None
    for make in source.drafts():
        try:
            draft = make()
        except InputError as error:
            setback, refusal = setback or str(error), refusal or error
            continue
        _refuse_to_replace(output, list(draft.bundled.contents.inputs))
        files = (
            {output.name: draft.bundled.text.encode()}
            if not is_archive(output)
            else {MAIN: draft.bundled.text.encode()}
        )
        with closing(runner_seat(files, *files, hidden=LIBRARIES * draft.has_stand_ins)) as seat:
            verdict = compare(source.sample, source.ask, seat.call)
            verdict = replace(verdict, opened=frozenset(users_files(seat, list(verdict.opened))))
        tried.append((draft, verdict))
        if not verdict.difference and not (
            verdict.obstacle and draft.has_stand_ins and not draft.is_frozen
        ):
            return draft, verdict, setback
        setback = _setback(verdict)
    if not tried:
        raise refusal or InputError("there is no way to ship this agent")
    # Without Stable-Baselines3 the last draft fails at once, which says nothing of the cause.
    needs_baselines = "baselines3" in str((tried[-1][1].reply or {}).get("error", {}).get("name"))
    if needs_baselines and refusal:
        raise refusal
    return *tried[0 if needs_baselines else -1], ""


def _setback(verdict: Verdict) -> str:
    error = (verdict.reply or {}).get("error", {})
    lacking = [notice for notice in verdict.notices if "no stand-in" in notice]
    if error.get("type") == "Unsupported":
        return f"numpy has no stand-in for {error['message']}"
    if lacking or error:
        return (
            f"numpy has {lacking[0]}"
            if lacking
            else f"on numpy it raises {error['type']}: {error['message'][:200]}"
        )
    return f"on numpy it plays otherwise ({verdict.difference or verdict.obstacle})"


def _file_findings(source: Source, draft: Draft, verdict: Verdict) -> tuple[list[str], list[str]]:
    """Problems and warnings: files that the bundle lacks, and files that it has for nothing."""
    contents, sample = draft.bundled.contents, source.sample
    packed = {path.resolve() for path in contents.inputs}
    lacking = sorted(path for path in source.files_read(draft) if path.resolve() not in packed)
    named = [
        f"the source read {name} at home, and the bundle lacks it: add --include {name}"
        for name in map(_shown, lacking[:_NAMES_SHOWN])
    ]
    strays = sorted(name for name in verdict.opened if Path(name) not in lacking)
    problems = [
        f"the built file still reads {name}, which Kaggle will not have: use a relative path"
        for name in strays[:_NAMES_SHOWN]
    ]
    opened = {Path(name).resolve() for name in sample.opened_at_load | sample.opened_in_play}
    idle = [
        p
        for p in contents.included
        if p.resolve() not in opened and contents.inputs[p] not in contents.sources
    ]
    warnings = []
    if idle and sample.turns:
        names = ", ".join(map(_shown, idle[:_NAMES_SHOWN])) + ", and more" * (
            len(idle) > _NAMES_SHOWN
        )
        warnings.append(f"included, but never opened in {len(sample.turns)} moves: {names}")
    is_fatal = verdict.difference or verdict.obstacle or verdict.opened
    return (named + problems, warnings) if is_fatal else (problems, named + warnings)


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _refuse_to_replace(output: Path, inputs: list[Path]) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is one of the agent's own files: choose another output")


def _finish(bundled: Bundled, output: Path, rules: Rules, hidden: tuple[str, ...] = ()) -> Build:
    """A game of self-play as on the runner, and only then the file."""
    _refuse_to_replace(output, list(bundled.contents.inputs))
    text = bundled.text.encode()
    content, main = (archive_of(text), MAIN) if is_archive(output) else (text, output.name)
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the bundle is over Kaggle's limit of 100 MB")
    result = Check(str(output), len(content), warnings=bundled.warnings[:])
    check_files(result, {main: text}, main, rules, hidden=hidden)
    if not result.ok:
        return Build(output, result)
    notes = _keep_a_copy(output)
    write_atomically(output, content)
    return Build(output, result, notes)


def _keep_a_copy(output: Path) -> list[Part]:
    """Of a file that is about to be replaced, unless `build` made it as it is."""
    if not output.exists():
        return []
    before = read_bytes(output, 2**31)
    with suppress(InputError):
        files = read_archive(output) if is_archive(output) else {MAIN: before}
        if list(files) == [MAIN] and is_untouched(files[MAIN]):
            return []
    names = (output.with_name(f"{output.name}.bak{number or ''}") for number in count())
    copy = next(name for name in names if not name.exists())
    write_atomically(copy, before)
    return [f"{output} was not made by `connectx build`, or was edited: it is kept as {copy}"]
