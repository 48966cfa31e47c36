"""Generated notebooks that change their agent's state in many ways. No change may be missed."""

import ast
from random import Random

import pytest

from connectx.tools import build
from connectx.tools.loading.notebook.dependencies import Dependencies
from connectx.tools.loading.notebook.statements import statements_of
from support import notebook_of, play_file, run_notebook, some_positions

SETUP = """
import functools, operator, time
class Box:
    shared = [1]
    def __init__(self, items): self.items = items
    def push(self, n):
        self.items.append(n)
        return len(self.items)
def push(items, n):
    items.append(n)
    return n
def counted():
    counted.calls += 1
counted.calls = 0
def remembered(n=None, memo=[7]):
    if n is not None: memo.append(n)
    return memo
a, b, c, total, hooks = [1], [2], [3], 0, []
box, table = Box([4]), {"k": [5]}
other = [6]
"""
LISTS = ["a", "b", "c", "other", "box.items", "table['k']", "Box.shared", "remembered()"]
NAMES = ["a", "b", "c", "other"]
# {x} and {y} are lists, {name} is a name for one, and {n} is a number.
CHANGES = [
    "{x}.append({n})",
    "_ = {x}.append({n})",
    "{name} = {x}",
    "{name} = list({x})",
    "{name} = {x} + [{n}]",
    "{name} += [{n}]",
    "{name}, unused = {x}, {n}",
    "{x}[0] = {n}",
    "{x}[-1] += len({y})",
    "box = Box({x})",
    "box.items = {x}",
    "table['k'] = {x}",
    "table.update(k={x})",
    "size = box.push({n})",
    "result = push({x}, {n})",
    "print(push({x}, {n}))",
    'print(f"{{push({x}, {n})}}", len({y}))',
    "print(alias := {x})\nalias.append({n})",
    "[items.append({n}) for items in ({x}, {y})]",
    "print([push(items, {n}) for items in [{x}]])",
    "done = list(map({x}.append, [{n}]))",
    "lazy = (push({x}, n) for n in [{n}])\nsum(lazy)",
    "for items in [{x}]:\n    items.append({n})",
    "for i in range(2):\n    if i:\n        {name} = [{n}]",
    "try:\n    {x}.index(-1)\nexcept ValueError:\n    {y}.append({n})",
    "def change():\n    {x}.append({n})\nchange()",
    "def change():\n    global {name}, total\n    {name} = [{n}]\n    total += 1\nkept = change()",
    "def get():\n    return {x}\nget().append({n})",
    "def maker(items):\n    return lambda: items.append({n})\nhooks.append(maker({x}))",
    "hooks.append(lambda: {x}.append({n}))",
    "for hook in hooks:\n    hook()",
    "adder = functools.partial(push, {x})\nadder({n})",
    "method = {x}.append\nmethod({n})",
    "operator.iadd({x}, [{n}])",
    "setattr(box, 'items', {x})",
    "class Side:\n    done = push({x}, {n})",
    "def noting(f):\n    {x}.append({n})\n    return f\n@noting\ndef unused(): pass",
    "def unused(n=push({x}, {n})): pass",
    "counted()",
    "again = counted\nagain()",
    "remembered({n})",
    "total = sum({x})",
    "globals()['{name}'] = [{n}]",
    "exec('{name}.append({n})')",
    "assert push({x}, {n}) >= 0",
    "print({x}, len({y}))",
]
MAGICS = [
    "%time {x}.append({n})",
    "size = %time push({x}, {n})",
    "%%time\n{name} = {x}\n{name}.append({n})",
    "%%capture\nprint(push({x}, {n}))",
    "%timeit -n 2 -r 1 {x}.append({n})",
    "%%writefile step.py\n{x}.append({n})\n\x00%run -i step.py",
    "!echo {n}\n{x}.append({n})",
    # A statement that is wrongly judged not to matter is cut short before it has its effect.
    "time.sleep(1.1) or push({x}, {n})",
    "def slowly(items):\n    time.sleep(1.1)\n    items.append({n})\nslowly({x})",
]


def generate(seed, changes, count):
    """The cells. The agent's choice depends on a few of the values, in full."""
    random, cells = Random(seed), []
    for _ in range(count):
        words = {"x": random.choice(LISTS), "y": random.choice(LISTS)}
        words |= {"name": random.choice(NAMES), "n": random.randrange(100)}
        cells += random.choice(changes).format(**words).split("\x00")
    state = ", ".join(random.sample([*LISTS, "total", "counted.calls"], 2))
    agent = f"""
def state():
    return {state}
def my_agent(obs, config):
    import random
    free = [c for c in range(7) if not obs["board"][c]]
    return random.Random(repr((state(), obs["board"]))).choice(free)
"""
    cells.insert(random.choice([0, len(cells)]), agent)
    return [SETUP, *cells]


def state_after(statements):
    namespace = {"print": lambda *_: None}
    for statement in statements:
        exec(compile(ast.Module([statement.node], []), "cell", "exec"), namespace)
    return namespace["state"]()


def test_the_statements_that_are_needed_give_the_state_of_the_whole_notebook():
    spared = 0
    for seed in range(300):
        cells = generate(seed, CHANGES, 10)
        statements = statements_of(dict(enumerate(cells)), str)
        dependencies = Dependencies(statements, lambda module: None)
        needed = dependencies.closure(dependencies.at_the_end(["my_agent"]).needs)
        only_needed = [statement for statement in statements if statement.index in needed]
        assert state_after(only_needed) == state_after(statements), "\n".join(cells[1:])
        spared += len(statements) - len(needed)
    assert spared > 900


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_built_file_equals_a_plain_run_in_a_real_kernel(seed, write, tmp_path):
    cells, positions = generate(seed, CHANGES + MAGICS * 4, 14), some_positions(30)
    asks = f"print([my_agent(obs, None) for obs in {[p.observation() for p in positions]}])"
    plain = write("plain/nb.ipynb", notebook_of(*cells, asks))
    outputs = run_notebook(plain, plain.parent)
    expected = "".join(output.get("text", "") for output in outputs).splitlines()[-1]
    result = build(write("built/nb.ipynb", notebook_of(*cells)), tmp_path / "out.py")
    assert (result.check.problems, result.check.unverified) == ([], [])
    assert str(play_file(result.path, positions)[0]) == expected
