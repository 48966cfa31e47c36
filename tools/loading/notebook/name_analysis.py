"""List the notebook's names that a piece of code mentions, and how it uses each.

`mentions_of` walks the syntax tree with a `_Collector`. The collector keeps a current `Use`: inside
`print(x)` the name `x` is only read, inside `evaluate(..., [x])` it is played, and anywhere else it
may be changed in any way. Each function's body gets a `Mentions` of its own, since it runs only
when it is called. `dependencies` builds on the result.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from connectx.tools.loading.candidates import names_a_configuration, names_an_observation
from connectx.tools.loading.notebook.call_traits import traits_of_call
from connectx.tools.loading.notebook.magics import Magic, magic_in
from connectx.tools.loading.notebook.mentions import Mentions, Trait, Use
from connectx.tools.loading.notebook.skippable_calls import CallKind, SkippableCalls, dotted_name
from connectx.tools.loading.python_source import called_name, names_bound_by

_TRAIT_OF = {
    CallKind.SHOWS: Trait.SHOWS,
    CallKind.PLAYS: Trait.PLAYS,
    CallKind.GRADES: Trait.GRADES,
}
_CHANGING_METHOD = re.compile(r"append|insert|extend|update|set.*|.*seed|putenv|learn|fit|step")
_REACHING_EVERYTHING = {"globals", "exec", "eval", "get_ipython", "__main__", "In", "Out"}
_PYTHON_FILE = re.compile(r".{0,200}\.py\b.{0,200}")  # A path, or a command with one.
_OUTPUT_CACHE = re.compile(r"_{1,3}|_i?\d+")
_RESULTS_OF_A_MATCH = {"steps", "state", "toJSON", "logs"}
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def _parameters_of(function: Function) -> list[str]:
    return [node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)]


def _declared_global(body: Iterable[ast.AST]) -> set[str]:
    nodes = (node for item in body for node in ast.walk(item))
    return {name for node in nodes if isinstance(node, ast.Global) for name in node.names}


def _bound_for_block(node: ast.AST, field_name: str) -> list[str]:
    """Return the names that a `for` or a `with` has bound by the time that its block runs."""
    targets = []
    if isinstance(node, ast.For) and field_name == "body":
        targets.append(node.target)
    if isinstance(node, ast.With | ast.AsyncWith):
        targets += [item.optional_vars for item in node.items if item.optional_vars]
    return [name for target in targets for name in names_bound_by(target)]


def certainly_bound_by(node: ast.stmt) -> set[str]:
    """Return the names whose old values are surely gone once the statement has run."""
    if isinstance(node, ast.Assign):
        return {name for target in node.targets for name in names_bound_by(target)}
    if isinstance(node, ast.AnnAssign) and node.value:
        return set(names_bound_by(node.target))
    definitions = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
    is_definition = isinstance(node, definitions | ast.Import | ast.ImportFrom)
    return set(names_bound_by(node)) - {"*"} if is_definition else set()


class _Collector(ast.NodeVisitor):
    """Visits one statement or one function's body, and notes all its mentions in `found`."""

    def __init__(self, skippable: SkippableCalls, local_names: set[str]) -> None:
        self.found = Mentions()
        self._skippable = skippable
        self._local_names = local_names  # Names that are not the notebook's.
        self._just_bound: set[str] = set()  # Names that this very statement has just bound.
        self._use = Use.USED

    @contextmanager
    def _using(self, use: Use) -> Iterator[None]:
        """Count the names that are visited inside `with` as having this use."""
        outer = self._use
        self._use = use
        yield
        self._use = outer

    def _mention(self, name: str) -> None:
        if name in self._local_names or name in self._just_bound:
            return
        self.found.names[name] = max(self._use, self.found.names.get(name, Use.READ))
        if name in _REACHING_EVERYTHING and self._use is Use.USED:
            self.found.traits |= Trait.ANYTHING

    def _assign(self, names: Iterable[str]) -> None:
        self.found.assigned.update(set(names) - self._local_names)

    def visit_block(self, body: Iterable[ast.stmt], bound: Iterable[str] = ()) -> None:
        """Visit statements in order. A name that they have bound needs no earlier cell."""
        outer = self._just_bound
        self._just_bound = outer | set(bound)
        for node in body:
            self.visit(node)
            self._just_bound |= certainly_bound_by(node)
        self._just_bound = outer

    def generic_visit(self, node: ast.AST) -> None:
        if isinstance(node, ast.ExceptHandler | ast.MatchAs | ast.MatchStar) and node.name:
            self._assign([node.name])
        for field_name, value in ast.iter_fields(node):
            items = value if isinstance(value, list) else [value]
            if items and isinstance(items[0], ast.stmt):
                self.visit_block(items, _bound_for_block(node, field_name))
            else:
                for item in items:
                    if isinstance(item, ast.AST):
                        self.visit(item)

    def visit_Name(self, node: ast.Name) -> None:
        if isinstance(node.ctx, ast.Load):
            self._mention(node.id)
            self.found.passed_on.add(node.id)
        else:
            self._assign([node.id])

    def visit_Expr(self, node: ast.Expr) -> None:
        """Note a call such as `os.environ.update(...)`, which is there to change its owner."""
        owner, _, method = dotted_name(node.value).rpartition(".")
        if _CHANGING_METHOD.fullmatch(method):
            self.found.stored_into.add(owner.partition(".")[0])
        self.generic_visit(node)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> None:
        with self._using(Use.USED):  # It makes an alias, even inside `print(...)`.
            self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            self._mention(node.target.id)
        self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        if node.attr in _RESULTS_OF_A_MATCH:
            self.found.traits |= Trait.READS_PER_MATCH
        if node.attr in ("__globals__", "f_globals", "user_ns"):
            self.found.traits |= Trait.ANYTHING
        with self._using(Use.READ if is_a_board_size(node) else self._use):
            self._visit_part(node)

    def visit_Subscript(self, node: ast.Subscript) -> None:
        self._visit_part(node)

    def _visit_part(self, node: ast.Attribute | ast.Subscript) -> None:
        if not isinstance(node.ctx, ast.Load):
            self.found.stored_into.add(dotted_name(node).partition(".")[0])
        self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> None:
        if isinstance(node.value, str) and _PYTHON_FILE.fullmatch(node.value):
            self.found.traits |= Trait.NAMES_A_PYTHON_FILE
        if node.value == "__main__" and self._use is Use.USED:
            self.found.traits |= Trait.ANYTHING

    def visit_Compare(self, node: ast.Compare) -> None:
        with self._using(Use.READ):
            self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> None:
        modules = [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            modules = [node.module or ""]
        for module in modules:
            self.found.imports.add(module.partition(".")[0])
            if kind := self._skippable.kind_of_import(module):
                self.found.traits |= _TRAIT_OF[kind]
        if "__main__" in modules:
            self.found.traits |= Trait.ANYTHING
        self._assign(names_bound_by(node))

    visit_ImportFrom = visit_Import

    def visit_Call(self, node: ast.Call) -> None:
        if magic := magic_in(node):
            self._visit_magic(magic)
            return
        kind = self._skippable.kind_of_call(node)
        use = Use.USED
        if kind:
            self.found.traits |= _TRAIT_OF.get(kind, Trait.NONE)
            use = Use.PLAYED if kind is CallKind.PLAYS else Use.READ
        if kind is CallKind.GRADES:
            return
        if kind in (None, CallKind.READS):
            self.found.traits |= traits_of_call(node, self._skippable)
            sees_the_globals = not node.args and not self._local_names
            if called_name(node) in ("vars", "locals") and sees_the_globals:
                self.found.traits |= Trait.ANYTHING
        with self._using(use):
            if isinstance(node.func, ast.Name):
                self._mention(node.func.id)
            else:
                with self._using(Use.READ if kind else use):
                    self.visit(node.func)
            for argument in (*node.args, *node.keywords):
                self.visit(argument)

    def _visit_magic(self, magic: Magic) -> None:
        if magic.is_unknown:
            self.found.traits |= Trait.ANYTHING | Trait.WRITES_FILES | Trait.READS_FILES
        if magic.shows:
            self.found.traits |= Trait.SHOWS
        if magic.changes_files:
            self.found.traits |= Trait.WRITES_FILES
        if re.search(r"\.py\b", magic.line) and not magic.is_shell:
            self.found.traits |= Trait.NAMES_A_PYTHON_FILE
        self.visit_block(magic.code)

    def _visit_function(self, node: Function) -> None:
        for outer in (node.args, *getattr(node, "decorator_list", ())):
            self.visit(outer)
        if returns := getattr(node, "returns", None):
            self.visit(returns)
        body: list[ast.AST] = [node.body] if isinstance(node, ast.Lambda) else [*node.body]
        parameters = _parameters_of(node)
        bound = {*parameters, *(name for item in body for name in names_bound_by(item))}
        local_names = (self._local_names | bound) - _declared_global(body)
        inner = _Collector(self._skippable, local_names)
        for item in body:
            inner.visit(item)
        inner.found.is_an_agent = (
            len(parameters) >= 2
            and names_an_observation(parameters[0])
            and names_a_configuration(parameters[1])
        )
        self.found.functions.append(inner.found)
        if not isinstance(node, ast.Lambda):
            self._assign([node.name])

    visit_FunctionDef = visit_AsyncFunctionDef = visit_Lambda = _visit_function

    def visit_arg(self, node: ast.arg) -> None:
        with self._using(Use.READ):
            self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        outer = set(self.found.assigned)
        self.generic_visit(node)
        # Names that a class's body binds are its own, unless it declares them global.
        self.found.assigned = outer | (self.found.assigned & _declared_global(node.body))
        self._assign([node.name])

    def _visit_comprehension(self, node: Comprehension) -> None:
        self.visit(node.generators[0].iter)
        outer = self._local_names
        variables = {name for loop in node.generators for name in names_bound_by(loop.target)}
        self._local_names = outer | variables
        # Its variables are aliases of what it loops over, and its calls may change them.
        has_calls = any(isinstance(item, ast.Call) for item in ast.walk(node))
        with self._using(Use.USED if has_calls else self._use):
            self.generic_visit(node)
        self._local_names = outer

    visit_ListComp = visit_SetComp = _visit_comprehension
    visit_DictComp = visit_GeneratorExp = _visit_comprehension


def is_a_board_size(node: ast.AST) -> bool:
    """Return whether it is like `env.configuration.rows`: a number, and no alias of `env`."""
    sizes = (".configuration.rows", ".configuration.columns", ".configuration.inarow")
    is_read = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)
    return is_read and ast.unparse(node).endswith(sizes)


def is_an_earlier_output(name: str) -> bool:
    """Return whether IPython binds this name by itself, as it does `_`."""
    return bool(_OUTPUT_CACHE.fullmatch(name))


def mentions_of(nodes: Iterable[ast.stmt], skippable: SkippableCalls) -> Mentions:
    """Return what some statements mention, when they run one after another."""
    collector = _Collector(skippable, set())
    collector.visit_block(nodes)
    return collector.found
