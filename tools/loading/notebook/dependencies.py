"""Works out which earlier statements each statement of a notebook may depend on.

Values that one statement uses together may now refer to one another, so they are put in one group.
A statement that uses any value of a group may change them all. So a statement depends on those
that bound the names it mentions, and on all that used their groups before it. The mentions of the
functions that it may call count as its own. Every doubt adds a dependency.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from connectx.tools.loading.notebook.name_analysis import (
    Mentions,
    Trait,
    Use,
    certainly_bound_by,
    is_a_board_size,
    is_an_earlier_output,
    mentions_of,
)
from connectx.tools.loading.notebook.skippable_calls import HarmlessCalls
from connectx.tools.loading.notebook.statements import Statement

# What a module of the user's is taken to do, or None for a library.
ModuleTraits = Callable[[str], Trait | None]
_CONSTANT_SYNTAX = (ast.Constant, ast.Tuple, ast.BinOp, ast.UnaryOp, ast.Name)
_HARMLESS_TRAITS = Trait.SHOWS | Trait.PLAYS | Trait.GRADES


@dataclass(eq=False)
class _Group:
    """Values that may refer to one another."""

    is_mutable: bool = True
    changers: set[int] = field(default_factory=set)  # The statements that may have changed them.
    code: set[Mentions] = field(default_factory=set)  # The functions that they may hold.
    traits: Trait = Trait.NONE  # What any use of them implies.
    merged_into: _Group | None = None

    def root(self) -> _Group:
        group = self
        while group.merged_into:
            group = group.merged_into
        return group

    def absorb(self, other: _Group) -> None:
        if other is not self:
            self.changers |= other.changers
            self.code |= other.code
            self.traits |= other.traits
            other.merged_into = self


@dataclass(frozen=True)
class _Binding:
    """What a name may stand for."""

    binders: frozenset[int] = frozenset()
    groups: tuple[_Group, ...] = ()


@dataclass
class Effect:
    """What one statement may do, with all the functions that it may call."""

    needs: set[int] = field(default_factory=set)  # Earlier statements.
    traits: Trait = Trait.NONE
    harmless: Trait = Trait.NONE  # The kinds of call on the list that it makes itself.
    names: dict[str, Use] = field(default_factory=dict)
    groups: dict[str, set[_Group]] = field(default_factory=dict)  # Those of each name.
    assigned: set[str] = field(default_factory=set)
    assigned_in_play: set[str] = field(default_factory=set)
    stored_into: set[str] = field(default_factory=set)
    stored_into_in_play: set[str] = field(default_factory=set)
    kept_code: set[Mentions] = field(default_factory=set)  # Functions that its results may hold.
    uses_own_modules: bool = False
    reaches_anything_in_play: bool = False

    def changed_groups(self) -> list[_Group]:
        used = (name for name, use in self.names.items() if use is Use.USED)
        return [group for name in used for group in self.groups[name] if group.is_mutable]

    @property
    def writes_python(self) -> bool:
        return (Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE) in self.traits


class Dependencies:
    def __init__(self, statements: Sequence[Statement], module_traits: ModuleTraits) -> None:
        nodes = [item.node for item in statements if isinstance(item.node, ast.stmt)]
        self.harmless = HarmlessCalls(nodes)
        self.effects: list[Effect] = []
        self._module_traits = module_traits
        self._with_attributes = _names_with_attributes(nodes)
        self._bindings: dict[str, _Binding] = {}
        self._own_modules = _Group()
        self._star_imports = _Binding()
        self._file_writers: set[int] = set()
        self._opaque: set[int] = set()  # Statements that may have done anything.
        self._last_match: set[int] = set()
        # Harmless calls, and statements that work only on their results.
        self._incidental: set[int] = set()
        for statement in statements:
            self._add(statement)

    def last_binder(self, name: str) -> int | None:
        return max(self._bindings.get(name, _Binding()).binders, default=None)

    def at_the_end(self, names: Iterable[str], traits: Trait = Trait.NONE) -> Effect:
        """The effect of using `names` once the whole notebook has run."""
        mentions = Mentions(dict.fromkeys(names, Use.USED), traits=traits)
        effect = self._resolve(mentions)
        if effect.reaches_anything_in_play:
            self._reach_everything(effect)
        return effect

    def closure(self, indices: Iterable[int]) -> set[int]:
        """These statements, and all that they depend on."""
        found: set[int] = set()
        pending = list(indices)
        while pending:
            index = pending.pop()
            if index not in found:
                found.add(index)
                pending += self.effects[index].needs
        return found

    def changed_by_play(self, index: int, later: Iterable[Effect]) -> set[str]:
        """The names that a statement may change by playing an agent, and that `later` ones use."""
        effect = self.effects[index]
        played = {name for name, use in effect.names.items() if use is Use.PLAYED}
        found: set[str] = set()
        for other in later:
            roots = {group.root() for groups in other.groups.values() for group in groups}
            found |= effect.assigned_in_play & other.names.keys()
            for name in played:
                if any(g.is_mutable and g.root() in roots for g in effect.groups[name]):
                    found.add(name)
        return found

    def _binding_of(self, name: str) -> _Binding:
        if name in self._bindings:
            return self._bindings[name]
        return _Binding() if hasattr(builtins, name) else self._star_imports

    def _resolve(self, first: Mentions, calls_its_functions: bool = True) -> Effect:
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
        if Trait.READS_A_MATCH in effect.traits:
            effect.needs |= self._last_match
        if effect.names:
            effect.needs |= self._opaque
        return effect

    def _reach_everything(self, effect: Effect) -> None:
        effect.needs |= set(range(len(self.effects))) - self._incidental
        for name, binding in self._bindings.items():
            if not binding.binders <= self._incidental:
                self._note_name(effect, name, Use.USED)

    def _is_incidental(self, node: ast.stmt, effect: Effect) -> bool:
        if isinstance(node, ast.Import | ast.ImportFrom):
            return Trait.GRADES in effect.harmless
        changes_nothing_else = all(g.changers <= self._incidental for g in effect.changed_groups())
        return changes_nothing_else and bool(effect.harmless or effect.needs & self._incidental)

    def _follow(self, first: Mentions, calls_its_functions: bool, enter_agents: bool) -> Effect:
        effect = Effect(harmless=first.traits & _HARMLESS_TRAITS)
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
                for group in self._note_name(effect, name, min(use, own_use)):
                    pending += [(function, min(use, own_use)) for function in group.code]
                    if name in mentions.passed_on and min(use, own_use) is Use.USED:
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

    def _note_name(self, effect: Effect, name: str, use: Use) -> set[_Group]:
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
        node, index = statement.node, statement.index
        if isinstance(node, SyntaxError):
            return self._add_unparsed(statement)
        mentions = mentions_of([node], self.harmless)
        is_definition = isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.decorator_list
        effect = self._resolve(mentions, calls_its_functions=not is_definition)
        self.effects.append(effect)
        if self._is_incidental(node, effect):
            self._incidental.add(index)
        group = self._merge(effect, index)
        group.is_mutable = group.is_mutable and not self._makes_constants(node, effect)
        certain = certainly_bound_by(node)
        for name in effect.assigned - {"*"}:
            before = _Binding() if name in certain else self._bindings.get(name, _Binding())
            self._bindings[name] = _Binding(before.binders | {index}, (*before.groups, group))
        if "*" in effect.assigned and Trait.GRADES not in effect.harmless:
            stars = self._star_imports
            self._star_imports = _Binding(stars.binders | {index}, (*stars.groups, group))
        if Trait.WRITES_FILES in effect.traits:
            self._file_writers.add(index)
        if Trait.ANYTHING in effect.traits:
            self._opaque.add(index)
        if Trait.PLAYS in effect.harmless and any(_is_run_call(n) for n in ast.walk(node)):
            self._last_match = {index}

    def _merge(self, effect: Effect, index: int) -> _Group:
        """One group of all that the statement may change, and of all that it makes."""
        merged = _Group(code=set(effect.kept_code))
        merged.traits = effect.traits & Trait.NAMES_A_PYTHON_FILE
        if effect.uses_own_modules:
            merged.traits = effect.traits & ~_HARMLESS_TRAITS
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
        """Whether nothing can change the values that the statement binds."""
        if effect.uses_own_modules or Trait.ANYTHING in effect.traits or effect.changed_groups():
            return False
        if isinstance(node, ast.FunctionDef):
            defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
            has_state = node.decorator_list or node.name in self._with_attributes
            return not has_state and all(map(_is_constant, defaults))
        if isinstance(node, ast.Assign):
            return _is_constant(node.value)
        return isinstance(node, ast.Import | ast.ImportFrom)

    def _add_unparsed(self, statement: Statement) -> None:
        """A cell with a syntax error was meant to bind or change any name that is in it."""
        self.effects.append(Effect())
        index = statement.index
        for name in set(re.findall(r"[^\W\d]\w*", statement.source)):
            before = self._bindings.get(name)
            if before is None and not hasattr(builtins, name):
                self._bindings[name] = _Binding(frozenset({index}), (_Group(is_mutable=False),))
                self.effects[index].assigned.add(name)
            elif before and re.search(rf"\b(def|class) +{name}\b|\b{name} *=", statement.source):
                self._bindings[name] = _Binding(before.binders | {index}, before.groups)
                self.effects[index].assigned.add(name)
            for group in before.groups if before else ():
                if group.root().is_mutable:
                    group.root().changers.add(index)
        if re.search(r"\.py\b", statement.source) and re.search("write|open", statement.source):
            self.effects[index].traits = Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE


def _is_constant(node: ast.AST) -> bool:
    """Whether its value cannot be changed, if those of the names in it cannot."""
    if is_a_board_size(node) or isinstance(node, ast.JoinedStr):
        return True
    parts = (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
    return isinstance(node, _CONSTANT_SYNTAX) and all(map(_is_constant, parts))


def _is_run_call(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and node.attr == "run"


def _names_with_attributes(statements: Iterable[ast.stmt]) -> set[str]:
    """A function can keep state in its attributes, if any code reads one."""
    nodes = (node for statement in statements for node in ast.walk(statement))
    names = set()
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr != "__name__":
            names.add(getattr(node.value, "id", ""))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "vars"):
            names.update(getattr(argument, "id", "") for argument in node.args[:1])
    return names
