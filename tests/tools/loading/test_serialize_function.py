"""Functions that live only in memory. Each is defined in a script, as a user's would be."""

import json
import os
import shutil
import subprocess
import sys
import threading
from base64 import b64encode
from textwrap import dedent

import pytest

from connectx.agents import InputError, Position, make_agent
from connectx.agents.restore_function import restore
from connectx.tools import build
from connectx.tools.loading.serialize_function import serialize
from support import ROOT, ask, play_file, some_positions

EVERYTHING = '''
    import abc, enum, functools, os.path, pathlib, typing
    from collections import defaultdict, namedtuple
    from dataclasses import dataclass, field
    from math import floor
    from random import choice
    import helper

    class Kind(enum.IntEnum):
        ONE = 1
        def twice(self): return 2 * self

    class Point(typing.NamedTuple):
        x: int
        y: int = 3
        def total(self): return self.x + self.y

    Pair = namedtuple("Pair", "a b")

    @dataclass(frozen=True)
    class Box:
        size: int = 1
        items: list = field(default_factory=list)

    class Base(abc.ABC):
        __slots__ = ("n",)
        def __init__(self): self.n = 1
        @abc.abstractmethod
        def get(self): ...

    class Child(Base):
        made = 0
        def __init__(self):
            super().__init__()
            self.__secret = 2
            Child.made += 1
        def get(self): return self.__secret + len("""
      kept as it is""")
        @property
        def more(self): return self.n + 1
        @staticmethod
        def same(x): return x
        @classmethod
        def new(cls): return cls()
        @functools.cached_property
        def once(self): return 7

    def doubled(function):
        @functools.wraps(function)
        def wrapper(*args): return 2 * function(*args)
        return wrapper

    @functools.lru_cache(None)
    def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)

    LIMIT = 5
    @doubled
    def capped(x, most=LIMIT): return min(x, most)
    LIMIT = 0

    def counter():
        count = 0
        def up():
            nonlocal count
            count += 1
        return up, lambda: count

    up, read = counter()
    table, child, shared = defaultdict(lambda: 4, {1: 2}), Child(), [0]
    alias, (left, right) = shared, (lambda: "l", lambda: (lambda: "r")())
    helper.LEARNT = 9
    FOLDER, Path = pathlib.Path("a", "b"), pathlib.Path

    def agent():
        up()
        shared[0] += 1
        return [
            Kind.ONE.twice(), Point(1).total(), Pair(1, 2).b, Box(2) == Box(2, []), child.get(),
            child.more, Child.same(floor(2.5)), Child.new().once, Child.made, fib(20), capped(9),
            read(), table[1], table[7], alias[0], left() + right(), choice([3]), helper.learnt(),
            os.path.basename("a/b"), [n + LIMIT for n in range(2)], isinstance(child, Base),
            (FOLDER / Path("c")).as_posix(),
        ]
'''
FREEZES = """
import base64, json
from connectx.tools.loading.serialize_function import serialize
frozen = serialize(agent)
print(json.dumps([frozen.sources, base64.b64encode(frozen.data).decode(), agent()]))
"""


def frozen_by(python, source, write):
    write("helper.py", "LEARNT = 0\ndef learnt(): return LEARNT")
    script, env = (
        write("script.py", dedent(source) + FREEZES),
        {**os.environ, "PYTHONPATH": str(ROOT)},
    )
    return subprocess.run([python, script], capture_output=True, text=True, env=env)


def later_python():
    """One that has numpy, which is all that freezing needs."""
    found = [
        os.environ.get("CONNECTX_TEST_PYTHON"),
        *map(shutil.which, ("python3.13", "python3.12")),
    ]
    for python in filter(None, found):
        if subprocess.run([python, "-c", "import numpy"], capture_output=True).returncode == 0:
            return python
    pytest.skip("no Python 3.12 or later with numpy: name one in CONNECTX_TEST_PYTHON")


@pytest.mark.parametrize("python", [lambda: sys.executable, later_python], ids=["this", "later"])
def test_all_that_a_function_uses_travels(python, write):
    done = frozen_by(python(), EVERYTHING, write)
    assert done.returncode == 0, done.stderr
    sources, data, expected = json.loads(done.stdout)
    assert restore(sources, data)() == expected
    assert "helper" not in sys.modules


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("exec('def agent(): return 1')", "source of `agent` cannot be found"),
        ('def agent(): return f"{dict(a=1)["a"]}"', "line 1: this f-string needs Python 3.12"),
        ("def agent[T](): return 1", "runner has Python 3.11"),
    ],
    ids=range(3),
)
def test_what_only_a_later_python_can_run_is_refused(source, message, write):
    assert message in frozen_by(later_python(), source, write).stderr


def test_without_source_the_runners_own_python_sends_bytecode():
    scope = {}
    exec("def agent(): return 4", scope)
    if sys.version_info[:2] == (3, 11):
        snapshot = serialize(scope["agent"])
        assert restore(snapshot.sources, b64encode(snapshot.data).decode())() == 4
    else:
        with pytest.raises(InputError, match="cannot be found"):
            serialize(scope["agent"])


def test_what_cannot_travel_is_named(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"<lambda>` uses cannot travel.*lock"):
        build(lambda obs: lock and 0, tmp_path / "out.py")


def centre(grid, mark, config):
    return (grid[:, config.columns // 2] == mark).sum() - (grid == 3 - mark)[-1, 0] / 3


@pytest.mark.slow
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_our_agents_travel_inside_a_function(is_wrapped, tmp_path):
    inner, search = make_agent("minimax", depth=2, heuristic=centre, seed=1), make_agent("sarsa")

    def wrapper(obs, config):
        return (inner if obs["step"] < 9 else search)(obs, config)

    result = build(wrapper if is_wrapped else inner, tmp_path / "out.py")
    assert (result.check.problems, result.check.warnings) == ([], [])
    assert result.check.played_with == ("machine code" if is_wrapped else "plain Python")
    positions, fresh = some_positions(9), make_agent("minimax", depth=2, heuristic=centre, seed=1)
    assert play_file(result.path, positions)[0] == [ask(fresh, p) for p in positions]
    assert ask(inner, Position()) == 3
