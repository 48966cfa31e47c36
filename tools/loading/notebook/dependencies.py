"""Work out which earlier statements each statement of a notebook may depend on.

`Dependencies` goes through the statements in order, without running them, and keeps track of what
each name may stand for. A statement depends on:

- those that bound the names that it mentions;
- those that may have changed these values, or any in the same group (see `effects`);
- those that wrote files, if it reads files.

The mentions of the functions that it may call count as its own. Every doubt adds a dependency: at
worst, a statement runs that was not needed.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from connectx.tools.loading.notebook.constant_values import binds_constants, names_with_attributes
from connectx.tools.loading.notebook.effects import Effect, ValueGroup
from connectx.tools.loading.notebook.mentions import Mentions, Trait, Use
from connectx.tools.loading.notebook.name_analysis import (
    certainly_bound_by,
    is_an_earlier_output,
    mentions_of,
)
from connectx.tools.loading.notebook.skippable_calls import SkippableCalls
from connectx.tools.loading.notebook.statements import Statement

# What a module of the user's is taken to do, or None for a library.
ModuleTraits = Callable[[str], Trait | None]
_SKIPPABLE_TRAITS = Trait.SHOWS | Trait.PLAYS | Trait.GRADES


@dataclass(frozen=True)
class _Binding:
    """What a name may stand for."""

    binders: frozenset[int] = frozenset()  # The statements that may have bound it.
    groups: tuple[ValueGroup, ...] = ()

    def extended(self, index: int, group: ValueGroup) -> _Binding:
        """Return the binding of a name that statement `index` may have bound to `group` instead."""
        return _Binding(self.binders | {index}, (*self.groups, group))


class Dependencies:
    """The analysis of one notebook. `effects[i].needs` holds what statement `i` depends on."""

    def __init__(self, statements: Sequence[Statement], module_traits: ModuleTraits) -> None:
        nodes = [item.node for item in statements if isinstance(item.node, ast.stmt)]
        self.skippable = SkippableCalls(nodes)
        self.effects: list[Effect] = []
        self._module_traits = module_traits
        self._with_attributes = names_with_attributes(nodes)
        self._bindings: dict[str, _Binding] = {}
        self._own_modules = ValueGroup()
        self._star_imports = _Binding()
        self._file_writers: set[int] = set()
        self._opaque: set[int] = set()  # Statements that may have done anything.
        self._last_match: set[int] = set()
        # Skippable calls, and statements that work only on their results.
        self._incidental: set[int] = set()
        for statement in statements:
            self._add(statement)

    def last_binder(self, name: str) -> int | None:
        """Return the index of the last statement that may bind `name`, or None."""
        return max(self._bindings.get(name, _Binding()).binders, default=None)

    def at_the_end(self, names: Iterable[str], traits: Trait = Trait.NONE) -> Effect:
        """Return the effect of using `names` once the whole notebook has run."""
        mentions = Mentions(dict.fromkeys(names, Use.USED), traits=traits)
        effect = self._resolve(mentions)
        if effect.reaches_anything_in_play:
            self._reach_everything(effect)
        return effect

    def closure(self, indices: Iterable[int]) -> set[int]:
        """Return these statements, and all that they depend on, directly or not."""
        found: set[int] = set()
        pending = list(indices)
        while pending:
            index = pending.pop()
            if index not in found:
                found.add(index)
                pending += self.effects[index].needs
        return found

    def changed_by_play(self, index: int, later: Iterable[Effect]) -> set[str]:
        """Return the names that a statement may change by playing, and `later` ones use."""
        effect = self.effects[index]
        played = {name for name, use in effect.names.items() if use is Use.PLAYED}
        found: set[str] = set()
        for other in later:
            roots = {group.root() for groups in other.groups.values() for group in groups}
            found |= effect.assigned_in_play & other.names.keys()
            for name in played:
                if any(group.is_mutable and group.root() in roots for group in effect.groups[name]):
                    found.add(name)
        return found

    def _binding_of(self, name: str) -> _Binding:
        if name in self._bindings:
            return self._bindings[name]
        return _Binding() if hasattr(builtins, name) else self._star_imports

    def _resolve(self, first: Mentions, calls_its_functions: bool = True) -> Effect:
        """Return the effect of some code, with all the earlier statements that it needs."""
        effect = self._follow(first, calls_its_functions, enter_agents=True)
        if Trait.TAKES_SOURCE in effect.traits:
            # To copy an agent's source is not to call it.
            effect = self._follow(first, calls_its_functions, enter_agents=False)
        if Trait.ANYTHING in effect.traits:
            self._reach_everything(effect)
        # Kaggle's starter looks for the submission file only to append an agent's source to it.
        if Trait.LOOKS_FOR_FILES in effect.traits and Trait.TAKES_SOURCE not in effect.traits:
            effect.traits |= Trait.READS_FILES
        if Trait.READS_FILES in effect.traits:
            effect.needs |= self._file_writers
        if Trait.READS_PER_MATCH in effect.traits:
            effect.needs |= self._last_match
        if effect.names:
            effect.needs |= self._opaque
        return effect

    def _reach_everything(self, effect: Effect) -> None:
        """Make `effect` use every name, but for those that only skippable calls made."""
        effect.needs |= set(range(len(self.effects))) - self._incidental
        for name, binding in self._bindings.items():
            if not binding.binders <= self._incidental:
                self._note_name(effect, name, Use.USED)

    def _is_incidental(self, node: ast.stmt, effect: Effect) -> bool:
        if isinstance(node, ast.Import | ast.ImportFrom):
            return Trait.GRADES in effect.skippable
        changes_nothing_else = all(
            group.changers <= self._incidental for group in effect.changed_groups()
        )
        return changes_nothing_else and bool(effect.skippable or effect.needs & self._incidental)

    def _follow(self, first: Mentions, calls_its_functions: bool, enter_agents: bool) -> Effect:
        """Gather the mentions of some code, and of every function that it may come to call."""
        effect = Effect(skippable=first.traits & _SKIPPABLE_TRAITS)
        followed: dict[Mentions, Use] = {}
        pending = [(first, Use.USED)]
        while pending:
            mentions, use = pending.pop()
            if mentions.is_an_agent:
                use = min(use, Use.PLAYED)
            if followed.get(mentions, 0) >= use or (mentions.is_an_agent and not enter_agents):
                continue
            followed[mentions] = use
            self._note_mentions(effect, mentions, use)
            if mentions is not first or calls_its_functions:
                pending += [(function, use) for function in mentions.functions]
            for name, own_use in mentions.names.items():
                name_use = min(use, own_use)
                for group in self._note_name(effect, name, name_use):
                    pending += [(function, name_use) for function in group.code]
                    if name in mentions.passed_on and name_use is Use.USED:
                        effect.kept_code |= group.code
        return effect

    def _note_mentions(self, effect: Effect, mentions: Mentions, use: Use) -> None:
        effect.traits |= mentions.traits & ~Trait.ANYTHING
        effect.reaches_anything_in_play |= Trait.ANYTHING in mentions.traits
        if use is Use.USED:
            effect.traits |= mentions.traits
            effect.assigned |= mentions.assigned
            effect.stored_into |= mentions.stored_into
            effect.kept_code.update(mentions.functions)
        elif use is Use.PLAYED:
            effect.assigned_in_play |= mentions.assigned
            effect.stored_into_in_play |= mentions.stored_into
        for module in mentions.imports:
            if (traits := self._module_traits(module)) is not None:
                effect.traits |= traits
                effect.uses_own_modules = True
                effect.needs |= self._own_modules.root().changers

    def _note_name(self, effect: Effect, name: str, use: Use) -> set[ValueGroup]:
        """Add one name's dependencies to `effect`, and return its groups."""
        binding = self._binding_of(name)
        groups = {group.root() for group in binding.groups}
        effect.names[name] = max(use, effect.names.get(name, use))
        effect.groups[name] = groups
        effect.needs |= binding.binders
        if is_an_earlier_output(name) and name not in self._bindings:
            effect.traits |= Trait.ANYTHING
        for group in groups:
            effect.needs |= group.changers
            effect.traits |= group.traits
        return groups

    def _add(self, statement: Statement) -> None:
        node = statement.node
        index = statement.index
        if isinstance(node, SyntaxError):
            self._add_unparsed(statement)
            return
        mentions = mentions_of([node], self.skippable)
        is_definition = isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.decorator_list
        effect = self._resolve(mentions, calls_its_functions=not is_definition)
        self.effects.append(effect)
        if self._is_incidental(node, effect):
            self._incidental.add(index)
        group = self._merge(effect, index)
        if self._makes_constants(node, effect):
            group.is_mutable = False
        self._bind(node, effect, index, group)
        if Trait.WRITES_FILES in effect.traits:
            self._file_writers.add(index)
        if Trait.ANYTHING in effect.traits:
            self._opaque.add(index)
        if Trait.PLAYS in effect.skippable and any(_is_run_method(part) for part in ast.walk(node)):
            self._last_match = {index}

    def _bind(self, node: ast.stmt, effect: Effect, index: int, group: ValueGroup) -> None:
        """Record that the names which the statement assigns may now stand for `group`."""
        certain = certainly_bound_by(node)
        for name in effect.assigned - {"*"}:
            before = _Binding() if name in certain else self._bindings.get(name, _Binding())
            self._bindings[name] = before.extended(index, group)
        if "*" in effect.assigned and Trait.GRADES not in effect.skippable:
            self._star_imports = self._star_imports.extended(index, group)

    def _merge(self, effect: Effect, index: int) -> ValueGroup:
        """Return one group of all that the statement may change, and all that it makes."""
        merged = ValueGroup(code=set(effect.kept_code))
        merged.traits = effect.traits & Trait.NAMES_A_PYTHON_FILE
        if effect.uses_own_modules:
            merged.traits = effect.traits & ~_SKIPPABLE_TRAITS
            merged.absorb(self._own_modules.root())
        for name, groups in effect.groups.items():
            for group in (group.root() for group in groups):
                if group.is_mutable and effect.names[name] is Use.USED:
                    merged.absorb(group)
                elif name in effect.stored_into:
                    group.changers.add(index)
        merged.changers.add(index)
        return merged

    def _makes_constants(self, node: ast.stmt, effect: Effect) -> bool:
        """Return whether nothing can change the values that the statement binds."""
        if effect.uses_own_modules or Trait.ANYTHING in effect.traits or effect.changed_groups():
            return False
        return binds_constants(node, self._with_attributes)

    def _add_unparsed(self, statement: Statement) -> None:
        """Add a cell with a syntax error, which may have meant to bind or change any name in it."""
        effect = Effect()
        self.effects.append(effect)
        index = statement.index
        source = statement.source
        for name in set(re.findall(r"[^\W\d]\w*", source)):
            before = self._bindings.get(name)
            if before is None:
                if not hasattr(builtins, name):
                    self._bindings[name] = _Binding().extended(index, ValueGroup(is_mutable=False))
                    effect.assigned.add(name)
                continue
            if re.search(rf"\b(def|class) +{name}\b|\b{name} *=", source):
                self._bindings[name] = _Binding(before.binders | {index}, before.groups)
                effect.assigned.add(name)
            for group in before.groups:
                if group.root().is_mutable:
                    group.root().changers.add(index)
        if re.search(r"\.py\b", source) and re.search("write|open", source):
            effect.traits = Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE


def _is_run_method(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and node.attr == "run"
