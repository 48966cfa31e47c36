"""The ways in which a user's agent might be shipped, the best first."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.agents.standins.names import LIBRARIES
from connectx.tools.matches.contender import project_of
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.bundle import Bundled, bundle_project, encoded, quoted
from connectx.tools.packaging.comparison import Sample, take_sample
from connectx.tools.packaging.contents import Contents
from connectx.tools.packaging.home import InMemory
from connectx.tools.packaging.library import kernels_of
from connectx.tools.packaging.sitting import Reply
from connectx.tools.packaging.trial import users_files
from connectx.tools.packaging.watched import Watched
from connectx.tools.sources.freeze import Frozen
from connectx.tools.sources.project import Module, Project


@dataclass(frozen=True)
class Draft:
    bundled: Bundled
    has_stand_ins: bool = False
    is_frozen: bool = False  # What it read while it loaded travels as values.


def _frozen_project(frozen: Frozen, origin: Project | None) -> Project:
    """A module that thaws the function, beside the modules that its code imports as it runs."""
    imports = "".join(f"    import {name}\n" for name in sorted(frozen.modules))
    sources = "".join(f"{quoted(source)},\n" for source in frozen.sources)
    text = (
        f"from connectx.agents.thaw import thaw\n\n\ndef _what_it_imports():\n{imports}\n\n"
        f"SOURCES = [\n{sources}]\nagent = thaw(SOURCES, {encoded(frozen.data)})\n"
    )
    folder = origin.path.parent if origin else Path.cwd()
    project = Project("frozen_agent", origin.folders[:] if origin else [folder, folder], "agent")
    project.modules["frozen_agent"] = Module(folder / "frozen_agent.py", text)
    project.unsaved = origin.unsaved if origin else {}
    for tree in frozen.trees:
        project.add_tree(tree, Path("the agent"))
    project.add(frozen.scopes & origin.modules.keys() if origin else [])
    return project


def _libraries_in(project: Project) -> set[str]:
    return {found.name.partition(".")[0] for _, found in project.outside} & set(LIBRARIES)


class Source:
    """The agent at home. Close it, since a file plays in a process of its own."""

    def __init__(
        self, agent: str | Callable[..., Any], rules: Rules, includes: Sequence[Path]
    ) -> None:
        self._rules, self._includes, self._seat = rules, includes, None
        self.project = project_of(agent) if isinstance(agent, str) else None
        self._in_memory = InMemory(None if isinstance(agent, str) else agent)
        if self.project:
            Contents.of(self.project, includes)  # Refuses bad input before anything is run.
            self._seat = Watched("connectx.tools.packaging.home", at_home=True)
            working = self.project.working_folder(includes) or self.project.path.parent
            self._seat.start(self.project, working)

    def close(self) -> None:
        if self._seat:
            self._seat.close()

    def ask(self, method: str, *arguments: Any, **clock: float) -> Reply:
        if self._seat:
            return (
                self._seat.call(method, *arguments, **clock)
                if self._seat.child.is_open
                else {"exit_code": None}
            )
        reply: Reply = getattr(self._in_memory, method)(*arguments)
        return reply

    @cached_property
    def sample(self) -> Sample:
        return take_sample(self.ask, self._rules, reloads=bool(self.project))

    def files_read(self, draft: Draft) -> set[Path]:
        """The user's data files that this draft would have to read as well."""
        sample = self.sample
        opened = sample.opened_in_play | (set() if draft.is_frozen else sample.opened_at_load)
        is_converted = draft.is_frozen and draft.has_stand_ins
        names = users_files(self._seat, list(opened))
        return {
            Path(name) for name in names if not name.endswith((".py", *[".zip"] * is_converted))
        }

    def _freeze(self, *, numpy: bool) -> Frozen:
        if self.project:
            self.ask("load", 0)  # As it is before any game.
        reply = self.ask("frozen", numpy)
        if "frozen" not in reply:
            raise InputError(reply.get("refused", "the agent ended its process"))
        frozen: Frozen = reply["frozen"]
        return frozen

    def _frozen_draft(self, frozen: Frozen, *, numpy: bool) -> Draft:
        project, board = _frozen_project(frozen, self.project), self._rules.board
        kernels = [*self._kernels, *kernels_of(frozen.players, board)]
        is_numpy = numpy and (
            bool(_libraries_in(project)) or any(".standins." in m for m in frozen.modules)
        )
        return Draft(
            bundle_project(project, board, self._includes, kernels, stand_ins=is_numpy),
            is_numpy,
            True,
        )

    @cached_property
    def _kernels(self) -> list[str]:
        self.sample  # noqa: B018
        findings = self.ask("findings", self._rules.board)
        if self.project:
            self.project.add(found=findings.get("modules", {}))
        return list(findings.get("kernels", []))

    def drafts(self) -> Iterator[Callable[[], Draft]]:
        """Each may raise InputError. A network goes on numpy if it can, and else on torch."""
        if self.project is None:
            yield from self._drafts_of_function()
            return
        project, board, kernels = self.project, self._rules.board, self._kernels

        def as_it_is(stand_ins: bool) -> Draft:
            return Draft(
                bundle_project(project, board, self._includes, kernels, stand_ins=stand_ins),
                stand_ins,
            )

        libraries = _libraries_in(project) if self.sample.turns else set()
        if libraries == {"torch"}:
            yield lambda: as_it_is(True)
        if libraries:
            yield lambda: self._frozen_draft(self._freeze(numpy=True), numpy=True)
        if libraries <= {"torch"}:
            yield lambda: as_it_is(False)
        else:
            yield lambda: self._frozen_draft(self._freeze(numpy=False), numpy=False)

    def _drafts_of_function(self) -> Iterator[Callable[[], Draft]]:
        # It is frozen before it is asked anything, since a move may change what it holds.
        first, with_torch = self._freeze(numpy=True), None
        uses_a_network = any(".standins." in name for name in first.modules) or bool(
            _libraries_in(_frozen_project(first, None))
        )
        if uses_a_network:
            with suppress(InputError):
                with_torch = self._freeze(numpy=False)
        loads_models = self.sample.opened_in_play and self._in_memory.has_loaded_models
        yield lambda: self._frozen_draft(
            self._freeze(numpy=True) if loads_models else first, numpy=True
        )
        if with_torch:
            yield lambda: self._frozen_draft(with_torch, numpy=False)
