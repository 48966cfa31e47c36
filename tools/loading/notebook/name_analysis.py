"""Lists the notebook's names that a piece of code mentions, and what it may do beyond them."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Flag, IntEnum, auto

from connectx.tools.loading.candidates import names_a_configuration, names_an_observation
from connectx.tools.loading.notebook.magics import Magic, magic_in
from connectx.tools.loading.notebook.skippable_calls import Harmless, HarmlessCalls, dotted_name
from connectx.tools.loading.python_source import has_a_writing_mode, names_bound_by


class Use(IntEnum):
    """How much a mention can change the thing that it names."""

    READ = auto()  # Not at all.
    PLAYED = auto()  # Only as an agent does by playing.
    USED = auto()  # In any way.


class Trait(Flag):
    NONE = 0
    ANYTHING = auto()  # It reaches names in a way that cannot be seen, such as `globals()`.
    READS_FILES = auto()
    LOOKS_FOR_FILES = auto()
    WRITES_FILES = auto()
    NAMES_A_PYTHON_FILE = auto()
    TAKES_SOURCE = auto()
    READS_A_MATCH = auto()  # Such as `env.steps`.
    SEEDS = auto()
    TRAINS = auto()
    SHOWS = auto()
    PLAYS = auto()
    GRADES = auto()


_TRAIT_OF = {
    Harmless.SHOWS: Trait.SHOWS,
    Harmless.PLAYS: Trait.PLAYS,
    Harmless.GRADES: Trait.GRADES,
}
# What a function or a method is taken to do, by its name.
_BY_NAME = {
    Trait.READS_FILES: r"(?!loads$|load_state_dict$).*load.*|read.*|.*from_?(file|txt|pretrained)"
    r"|restore|connect|import_module|CDLL|ZipFile|InferenceSession",
    Trait.LOOKS_FOR_FILES: r"exists|is_?file|i?r?glob|listdir|iterdir",
    Trait.WRITES_FILES: r"write.*|save.*|dump|to_?(file|csv|json|pickle)|copy(2|file|tree)|move"
    r"|rename|extract.*|mkdir|makedirs|chdir|learn|fit|export",
    Trait.TAKES_SOURCE: r"getsource(lines)?",
    Trait.SEEDS: r".*seed.*",
    Trait.TRAINS: r"learn|fit|backward|step|train.*|apply_gradients",
}
_CHANGING_METHOD = re.compile(r"append|insert|extend|update|set.*|.*seed|putenv|learn|fit|step")
_REACHING_EVERYTHING = {"globals", "exec", "eval", "get_ipython", "__main__", "In", "Out"}
_PYTHON_FILE = re.compile(r".{0,200}\.py\b.{0,200}")  # A path, or a command with one.
_OUTPUT_CACHE = re.compile(r"_{1,3}|_i?\d+")
_RESULTS_OF_A_MATCH = {"steps", "state", "toJSON", "logs"}
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass(eq=False)
class Mentions:
    """Of a statement, or of the body of a function."""

    names: dict[str, Use] = field(default_factory=dict)
    passed_on: set[str] = field(default_factory=set)  # Mentioned other than by calling them.
    stored_into: set[str] = field(default_factory=set)  # As in `x[0] = 1` or `x.update(y)`.
    assigned: set[str] = field(default_factory=set)  # The notebook's names that it may bind.
    imports: set[str] = field(default_factory=set)
    traits: Trait = Trait.NONE
    functions: list[Mentions] = field(default_factory=list)  # Those that it defines.
    is_an_agent: bool = False


def _parameters_of(function: Function) -> list[str]:
    return [node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)]


def _declared_global(body: Iterable[ast.AST]) -> set[str]:
    nodes = (node for item in body for node in ast.walk(item))
    return {name for node in nodes if isinstance(node, ast.Global) for name in node.names}


def certainly_bound_by(node: ast.stmt) -> set[str]:
    """The names whose old values are gone once the statement has run."""
    if isinstance(node, ast.Assign):
        return {name for target in node.targets for name in names_bound_by(target)}
    if isinstance(node, ast.AnnAssign) and node.value:
        return set(names_bound_by(node.target))
    definitions = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
    is_definition = isinstance(node, definitions | ast.Import | ast.ImportFrom)
    return set(names_bound_by(node)) - {"*"} if is_definition else set()


class _Collector(ast.NodeVisitor):
    def __init__(self, harmless: HarmlessCalls, local: set[str]) -> None:
        self.found = Mentions()
        self._harmless = harmless
        self._local = local  # Names that are not the notebook's.
        self._fresh: set[str] = set()  # Names that this very statement has just bound.
        self._use = Use.USED

    @contextmanager
    def _as(self, use: Use) -> Iterator[None]:
        outer, self._use = self._use, use
        yield
        self._use = outer

    def _mention(self, name: str) -> None:
        if name in self._local or name in self._fresh:
            return
        self.found.names[name] = max(self._use, self.found.names.get(name, Use.READ))
        if name in _REACHING_EVERYTHING and self._use is Use.USED:
            self.found.traits |= Trait.ANYTHING

    def _assign(self, names: Iterable[str]) -> None:
        self.found.assigned.update(set(names) - self._local)

    def visit_block(self, body: Iterable[ast.stmt], bound: Iterable[str] = ()) -> None:
        """A name that the block binds before it reads it does not depend on earlier cells."""
        outer = self._fresh
        self._fresh = outer | set(bound)
        for node in body:
            self.visit(node)
            self._fresh |= certainly_bound_by(node)
        self._fresh = outer

    def generic_visit(self, node: ast.AST) -> None:
        if isinstance(node, ast.ExceptHandler | ast.MatchAs | ast.MatchStar) and node.name:
            self._assign([node.name])
        for name, value in ast.iter_fields(node):
            items = value if isinstance(value, list) else [value]
            if items and isinstance(items[0], ast.stmt):
                is_loop_body = isinstance(node, ast.For) and name == "body"
                targets = [node.target] if isinstance(node, ast.For) and is_loop_body else []
                targets += [w.optional_vars for w in getattr(node, "items", ()) if w.optional_vars]
                self.visit_block(items, [n for target in targets for n in names_bound_by(target)])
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
        """A call such as `os.environ.update(...)`, whose result is dropped, is there to change."""
        owner, _, method = dotted_name(node.value).rpartition(".")
        if _CHANGING_METHOD.fullmatch(method):
            self.found.stored_into.add(owner.partition(".")[0])
        self.generic_visit(node)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> None:
        with self._as(Use.USED):  # It makes an alias, even inside `print(...)`.
            self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            self._mention(node.target.id)
        self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        if node.attr in _RESULTS_OF_A_MATCH:
            self.found.traits |= Trait.READS_A_MATCH
        if node.attr in ("__globals__", "f_globals", "user_ns"):
            self.found.traits |= Trait.ANYTHING
        with self._as(Use.READ if is_a_board_size(node) else self._use):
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
        with self._as(Use.READ):
            self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> None:
        modules = [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            modules = [node.module or ""]
        for module in modules:
            self.found.imports.add(module.partition(".")[0])
            if kind := self._harmless.kind_of_import(module):
                self.found.traits |= _TRAIT_OF[kind]
        if "__main__" in modules:
            self.found.traits |= Trait.ANYTHING
        self._assign(names_bound_by(node))

    visit_ImportFrom = visit_Import

    def visit_Call(self, node: ast.Call) -> None:
        if magic := magic_in(node):
            return self._visit_magic(magic)
        kind = self._harmless.kind_of_call(node)
        use = Use.USED
        if kind:
            self.found.traits |= _TRAIT_OF.get(kind, Trait.NONE)
            use = Use.PLAYED if kind is Harmless.PLAYS else Use.READ
        if kind is Harmless.GRADES:
            return None
        if kind in (None, Harmless.READS):
            self.found.traits |= self._traits_of_call(node)
        with self._as(use):
            if isinstance(node.func, ast.Name):
                self._mention(node.func.id)
            else:
                with self._as(Use.READ if kind else use):
                    self.visit(node.func)
            for argument in (*node.args, *node.keywords):
                self.visit(argument)

    def _traits_of_call(self, node: ast.Call) -> Trait:
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        library = self._harmless.library_name(node.func)
        traits = Trait.NONE
        for trait, pattern in _BY_NAME.items():
            if re.fullmatch(pattern, name):
                traits |= trait
        if node.args and self._harmless.is_a_buffer(node.args[0]):
            traits &= ~Trait.READS_FILES
        if name == "open":
            traits |= Trait.WRITES_FILES if has_a_writing_mode(node) else Trait.READS_FILES
        if name in ("vars", "locals") and not node.args and not self._local:
            traits |= Trait.ANYTHING
        if library.startswith(("shutil.", "subprocess.")) or any(
            word.arg == "file" for word in node.keywords
        ):
            traits |= Trait.WRITES_FILES
        if library in ("connectx.build", "connectx.tools.build"):
            traits |= Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE
        return traits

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
        local = (self._local | bound) - _declared_global(body)
        inner = _Collector(self._harmless, local)
        for item in body:
            inner.visit(item)
        first, second, *_ = [*parameters, "", ""]
        inner.found.is_an_agent = names_an_observation(first) and names_a_configuration(second)
        self.found.functions.append(inner.found)
        if not isinstance(node, ast.Lambda):
            self._assign([node.name])

    visit_FunctionDef = visit_AsyncFunctionDef = visit_Lambda = _visit_function

    def visit_arg(self, node: ast.arg) -> None:
        with self._as(Use.READ):
            self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        outer = set(self.found.assigned)
        self.generic_visit(node)
        self.found.assigned = outer | (self.found.assigned & _declared_global(node.body))
        self._assign([node.name])

    def _visit_comprehension(self, node: Comprehension) -> None:
        self.visit(node.generators[0].iter)
        outer = self._local
        self._local = outer | {n for item in node.generators for n in names_bound_by(item.target)}
        # Its variables are aliases of what it loops over, and its calls may change them.
        has_calls = any(isinstance(item, ast.Call) for item in ast.walk(node))
        with self._as(Use.USED if has_calls else self._use):
            self.generic_visit(node)
        self._local = outer

    visit_ListComp = visit_SetComp = _visit_comprehension
    visit_DictComp = visit_GeneratorExp = _visit_comprehension


def is_a_board_size(node: ast.AST) -> bool:
    """Whether it is like `env.configuration.rows`: a number, and no alias of `env`."""
    sizes = (".configuration.rows", ".configuration.columns", ".configuration.inarow")
    is_read = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)
    return is_read and ast.unparse(node).endswith(sizes)


def is_an_earlier_output(name: str) -> bool:
    """Whether IPython binds this name by itself, as it does `_`."""
    return bool(_OUTPUT_CACHE.fullmatch(name))


def mentions_of(nodes: Iterable[ast.stmt], harmless: HarmlessCalls) -> Mentions:
    collector = _Collector(harmless, set())
    collector.visit_block(nodes)
    return collector.found
