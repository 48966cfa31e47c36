"""Load and call a user's agent, in the same way in a match and in a built file.

A program is the user's modules and data files. Its `Layout` says where each lies, an `Installation`
ties that to a real folder, and a `LoadedProgram` imports it and plays. This module is copied into
every built file.
"""

import os
from typing import Any, NamedTuple

from connectx.tools.runner.calling_convention import call_as_meant, function_in, plain_move
from connectx.tools.runner.import_scope import ImportScope, Relocation


class Layout(NamedTuple):
    """Where the parts of a program lie. A place is a path below the program's own folder."""

    main: str  # The module that has the agent.
    function: str
    modules: "dict[str, str]"  # The place of each module, by its name.
    folders: "list[str]"  # The places in which other imports are looked for.
    working_folder: str  # The place from which its relative paths start.
    moved: "dict[str, str]"  # Absolute paths in its code, and the places that they now mean.


class Installation:
    """A program whose files are in `folder`. `sources` has the text of its modules, by place."""

    def __init__(
        self,
        layout: Layout,
        sources: "dict[str, str]",
        folder: str,
        supplied: "dict[str, Any] | None" = None,
    ) -> None:
        self.layout = layout
        self.supplied = supplied
        self.modules = {
            name: (os.path.join(folder, place), sources.get(place))
            for name, place in layout.modules.items()
        }
        self.path = self.modules[layout.main][0]
        self.folders = [os.path.normpath(os.path.join(folder, place)) for place in layout.folders]
        working_folder = os.path.normpath(os.path.join(folder, layout.working_folder))
        # With nowhere to write, a built file has no folder, and runs from memory.
        self.working_folder = working_folder if folder else None
        moved = {old: os.path.join(folder, place) for old, place in layout.moved.items()}
        self.relocation = Relocation(working_folder, moved)

    def new_scope(self) -> ImportScope:
        """Return an import scope in which none of the program's modules is loaded yet."""
        return ImportScope(
            self.modules, self.relocation, self.folders, self.working_folder, self.supplied
        )


class LoadedProgram:
    """One fresh load of a program, to be called as `agent(obs, config)`."""

    def __init__(self, installation: Installation) -> None:
        self.path = installation.path
        self.scope = installation.new_scope()
        with self.scope:
            self.namespace = self.scope.import_main(installation.layout.main)
        self.function_name = installation.layout.function

    @property
    def function(self) -> Any:
        """The function that plays."""
        return function_in(self.namespace, self.function_name)

    def answer(self, obs: Any, config: Any) -> Any:
        """Call the agent, and return its answer without converting it to an int."""
        if isinstance(config, dict) and "__raw_path__" in config:
            config["__raw_path__"] = self.path
        with self.scope:
            return call_as_meant(self.function, obs, config)

    def __call__(self, obs: Any, config: Any) -> Any:
        """Return the agent's move. A number of numpy's or torch's becomes an int."""
        return plain_move(self.answer(obs, config))
