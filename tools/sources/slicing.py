"""Which of a notebook's statements its agent depends on, read from the code alone."""

from __future__ import annotations

import ast
import builtins
import re
import symtable
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.sources.python import never_runs

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# Methods that leave their object as it was, and are what notebooks call to look at something.
_LOOKS = {
    *("predict", "save", "summary", "plot", "show", "render", "head", "tolist", "parameters"),
    *("state_dict", "items", "keys", "values", "get", "copy", "sum", "mean", "max", "min"),
    *("reshape", "count", "index", "act", "forward", "dump", "tofile", "format", "join"),
}
_LEARNS = {"learn", "fit", "backward", "apply_gradients", "train_on_batch", "partial_fit"}
_PLAYS = {"step", "run", "reset", "evaluate", "get_win_percentages"}
_ROUNDS = re.compile(r"episode|epoch|iteration|generation|(^|_)games?($|_)", re.IGNORECASE)


def _root(node: ast.AST) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call | ast.Starred):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else None


def _running(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes that run with it, which leaves out the bodies of functions."""
    yield node
    for child in ast.iter_child_nodes(node):
        is_body = isinstance(node, ast.FunctionDef) and child in node.body
        if not is_body and not isinstance(node, ast.Lambda):
            yield from _running(child)


def _reads(nodes: Iterator[ast.AST]) -> set[str]:
    return {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Store)}


def _changed(nodes: Iterator[ast.AST]) -> set[str]:
    """The names whose objects are assigned into, or have a method called for its effect."""
    found: set[str | None] = set()
    for node in nodes:
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            found.add(_root(node))
        elif isinstance(node, ast.AugAssign):
            found.add(_root(node.target))
        elif isinstance(node, ast.Global):
            found.update(node.names)
        elif isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
            method = getattr(call.func, "attr", None)
            found.add(_root(call) if method and method not in _LOOKS else None)
            found.add(
                _root(call.args[0])
                if call.args and method in ("shuffle", "fill_diagonal")
                else None
            )
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _LEARNS:
            found.add(_root(node))
    return {name for name in found if name}


@dataclass(eq=False)
class Statement:
    node: ast.stmt
    source: str  # Of its whole cell.
    cell: int

    @cached_property
    def text(self) -> str:
        if decorators := getattr(self.node, "decorator_list", None):
            return "\n".join(
                self.source.split("\n")[decorators[0].lineno - 1 : self.node.end_lineno]
            )
        return ast.get_source_segment(self.source, self.node) or ""

    @cached_property
    def _tables(self) -> list[symtable.SymbolTable]:
        try:
            tables = [symtable.symtable(self.text, "cell", "exec")]
        except SyntaxError:
            return []
        for table in tables:
            tables += table.get_children()
        return tables

    @cached_property
    def binds(self) -> set[str]:
        symbols = self._tables[0].get_symbols() if self._tables else []
        return {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}

    @cached_property
    def globals(self) -> set[str]:
        """All the outer names that it uses, now or when its functions are called."""
        symbols = (symbol for table in self._tables for symbol in table.get_symbols())
        return {s.get_name() for s in symbols if s.is_global() and s.is_referenced()}

    @cached_property
    def reads_now(self) -> set[str]:
        targets = (n.target for n in _running(self.node) if isinstance(n, ast.AugAssign))
        changed = {name for target in targets if (name := _root(target))}
        loops = (n.target for n in _running(self.node) if isinstance(n, ast.For))
        counters = {n.id for loop in loops for n in ast.walk(loop) if isinstance(n, ast.Name)}
        return (_reads(_running(self.node)) & self.globals | changed) - counters

    @property
    def replaces(self) -> set[str]:
        """The names whose earlier values do not matter after it."""
        is_sure = not isinstance(
            self.node, ast.If | ast.For | ast.While | ast.AugAssign | ast.Delete
        )
        is_dotted = isinstance(self.node, ast.Import) and any(
            "." in a.name for a in self.node.names
        )
        return self.binds if is_sure and not is_dotted else set()


def agent_among(nodes: Sequence[ast.stmt]) -> str | None:
    """The last function that takes an observation and is no helper, or the last name made one."""
    likely: dict[str, tuple[bool, set[str]]] = {}
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            names = [argument.arg.lower() for argument in node.args.args]
            is_shaped = bool(names) and len(names) - len(node.args.defaults) <= 2
            name = (
                node.name
                if is_shaped
                and (
                    names[0].startswith("obs")
                    or (
                        names[1:]
                        and re.match("co?n?f", names[1])
                        and names[0] not in ("grid", "board")
                    )
                )
                else None
            )
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call | ast.Lambda):
            maker = getattr(getattr(node.value, "func", None), "id", "")
            maker = maker or getattr(getattr(node.value, "func", None), "attr", "")
            target = getattr(node.targets[0], "id", "")
            is_made = maker == "make_agent" or (
                "agent" in target.lower() and not maker[:1].isupper() and maker != "load"
            )
            name = target if is_made else None
        else:
            continue
        if name:
            likely.pop(name, None)
            likely[name] = (
                bool(re.search("agent|^act|bot|play", name.lower())),
                _reads(ast.walk(node)),
            )
    used = {name for owner, (_, reads) in likely.items() for name in reads - {owner}}
    free = [name for name in likely if name not in used] or list(likely)
    return next((name for name in reversed(free) if likely[name][0]), free[-1] if free else None)


class _Slicer:
    def __init__(self, statements: list[Statement]) -> None:
        self._statements = [
            s for s in statements if not (isinstance(s.node, ast.If) and never_runs(s.node.test))
        ]
        imports = (s for s in statements if isinstance(s.node, ast.Import | ast.ImportFrom))
        self._modules = {name for statement in imports for name in statement.binds}

    def _called(self, at: int) -> list[Statement]:
        """The definitions that may run when statement `at` does."""
        known = {
            name: s
            for s in self._statements[:at]
            if isinstance(s.node, _DEFINITIONS)
            for name in s.binds
        }
        calls = (n for n in _running(self._statements[at].node) if isinstance(n, ast.Call))
        found = list({known[name] for call in calls if (name := _root(call)) in known})
        for definition in found:
            found += [known[n] for n in definition.globals if n in known and known[n] not in found]
        return found

    def _changes(self, at: int) -> set[str]:
        statement = self._statements[at]
        if isinstance(statement.node, _DEFINITIONS):
            return set()
        changed = _changed(_running(statement.node))
        for definition in self._called(at):
            inside = _changed(ast.walk(definition.node))
            declared = {
                n for g in ast.walk(definition.node) if isinstance(g, ast.Global) for n in g.names
            }
            is_bare_call = isinstance(
                statement.node, ast.Expr | ast.For
            ) and "agent" not in " ".join(definition.binds)
            changed |= inside & (definition.globals | declared) if is_bare_call else set()
            parameters = {a.arg for a in ast.walk(definition.node) if isinstance(a, ast.arg)}
            if is_bare_call and inside & parameters - {"self"}:
                changed |= statement.reads_now - definition.binds
        if self.trains(at) and not isinstance(statement.node, ast.Assign):
            changed |= self._learners(at)
        sets_up = re.search(
            r"seed|sys\.path|os\.environ|set_(num|default|grad)|setrecursion", statement.text
        )
        return changed if sets_up and not self.trains(at) else changed - self._modules

    def _learners(self, at: int) -> set[str]:
        """An optimiser changes its network without naming it."""
        code = [self._statements[at], *self._called(at)]
        if not any(getattr(n, "attr", "") == "backward" for s in code for n in ast.walk(s.node)):
            return set()
        made = (
            s
            for s in self._statements[:at]
            if isinstance(s.node, ast.Assign) and isinstance(s.node.value, ast.Call)
        )
        objects = {name for s in made if not _is_constant(s) for name in s.binds}
        return {name for s in code for name in s.globals} & objects

    def trains(self, at: int) -> bool:
        statement = self._statements[at]
        if isinstance(statement.node, _DEFINITIONS):
            return False
        nodes = list(_running(statement.node))
        methods = {getattr(n.func, "attr", "") for n in nodes if isinstance(n, ast.Call)}
        for definition in self._called(at):
            is_class = isinstance(definition.node, ast.ClassDef)
            parts = ast.iter_child_nodes(definition.node) if is_class else [definition.node]
            nodes += [
                n
                for p in parts
                if not is_class or getattr(p, "name", "") == "__init__"
                for n in ast.walk(p)
            ]
        classes = (s.node for s in self._statements[:at] if isinstance(s.node, ast.ClassDef))
        nodes += [
            n
            for c in classes
            for m in c.body
            if getattr(m, "name", None) in methods
            for n in ast.walk(m)
        ]
        called = {
            getattr(n.func, "attr", getattr(n.func, "id", ""))
            for n in nodes
            if isinstance(n, ast.Call)
        }
        loops = [n for n in nodes if isinstance(n, ast.For | ast.While)]
        heads = [
            ast.unparse(n.target) + "_" + ast.unparse(n.iter)
            for n in loops
            if isinstance(n, ast.For)
        ]
        is_long = any(
            _ROUNDS.search(head)
            or (
                re.search(r"\d{6}|10 \*\* [5-9]", head)
                and called & {"choice", "random", "randint", "rand", "randrange"}
            )
            for head in heads
        )
        trains_ours = "train" in called and any(
            isinstance(n, ast.Constant) and n.value in ("sarsa", "alphago", "weights")
            for n in nodes
        )
        return bool(called & _LEARNS or (loops and called & _PLAYS) or is_long or trains_ours)

    def slice(self, name: str) -> list[int]:
        """From the end backwards: keep what gives or changes a name that is still wanted."""
        at_the_end = {name}
        while True:
            wanted, kept = set(at_the_end), []
            for at, statement in reversed(list(enumerate(self._statements))):
                is_star = isinstance(statement.node, ast.ImportFrom) and (
                    statement.node.names[0].name == "*" or statement.node.module == "__future__"
                )
                is_path = "sys.path" in statement.text and isinstance(statement.node, ast.Expr)
                gives = set() if isinstance(statement.node, ast.Delete) else statement.binds
                if isinstance(statement.node, ast.For):
                    gives = gives - {getattr(n, "id", "") for n in ast.walk(statement.node.target)}
                if is_star or is_path or wanted & (gives | self._changes(at)):
                    kept.append(at)
                    wanted = (wanted - statement.replaces) | statement.reads_now
                    wanted |= {name for called in self._called(at) for name in called.globals}
            functions = [self._statements[at] for at in kept]
            later = {n for s in functions for n in s.globals - s.reads_now - set(vars(builtins))}
            later |= {n for s in functions if isinstance(s.node, _DEFINITIONS) for n in s.globals}
            if later <= at_the_end:
                return kept[::-1]
            at_the_end |= later

    def statement(self, at: int) -> Statement:
        return self._statements[at]


def _is_constant(statement: Statement) -> bool:
    return all(name.isupper() for name in statement.binds)


def needed_for(
    name: str, statements: list[Statement], broken: list[tuple[int, str]], path: Path
) -> list[Statement]:
    """In order. `broken` holds the cells that are not Python, by number."""
    slicer = _Slicer(statements)
    kept = slicer.slice(name)
    needed = [slicer.statement(at) for at in kept]
    if not any(name in statement.binds for statement in needed):
        return []
    for at in kept:
        if slicer.trains(at):
            fix = f"call connectx.build({name}) in the notebook, or save the result and load it"
            need = f"{name} needs the training in cell {slicer.statement(at).cell}"
            raise InputError(f"{path}: {need}, which is never run by surprise: {fix}")
    names = {name for statement in needed for name in statement.globals} | {name}
    for number, source in broken:
        for lost in set(re.findall(r"^(?:def|class) (\w+)", source, re.MULTILINE)) & names:
            if not any(lost in s.binds and s.cell > number for s in needed):
                raise InputError(
                    f"{path}, cell {number}: a syntax error, and the agent needs `{lost}` from it"
                )
    return sorted(needed, key=lambda s: getattr(s.node, "module", "") != "__future__")
