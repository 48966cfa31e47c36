"""The front door, and which packages may import which."""

import ast
import graphlib
import shutil
import subprocess
import sys

import connectx
from connectx.tools.loading.python_source import imports_in
from support import ROOT

# What stands below every player. Each may import only those before it.
FOUNDATIONS = ["agents.rules", "agents.kernels", "agents.players"]


def imports_between_packages():
    """`tools.bench` stands for all below it, and so does a module such as `agents.minimax`."""
    graph = {}
    for path in [*(ROOT / "agents").rglob("*.py"), *(ROOT / "tools").rglob("*.py")]:
        home = ".".join(path.relative_to(ROOT).with_suffix("").parts[:2])
        for found in imports_in(ast.parse(path.read_text())):
            top, *parts = found.name.split(".")
            target = ROOT.joinpath(*parts[:2])
            is_ours = target.is_dir() or target.with_suffix(".py").is_file()
            if top == "connectx" and len(parts) > 1 and is_ours and ".".join(parts[:2]) != home:
                graph.setdefault(home, set()).add(".".join(parts[:2]))
    return graph


def test_imports_go_one_way():
    graph = imports_between_packages()
    order = list(graphlib.TopologicalSorter(graph).static_order())  # Raises on a circle.
    steps = ["workers", "loading", "bundling", "building", "cli"]
    places = [order.index(f"tools.{step}") for step in steps]
    assert places == sorted(places)
    assert "tools.matches" not in graph["tools.building"] | graph["tools.checking"]
    for index, package in enumerate(FOUNDATIONS):
        assert graph.get(package, set()) <= set(FOUNDATIONS[:index])
    for package, imported in graph.items():
        assert package.startswith("tools.") or all(name.startswith("agents.") for name in imported)


def python(code, *flags, **options):
    command = [sys.executable, *flags, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def test_the_front_door_has_every_name_and_loads_nothing_for_it():
    heavy = "{'numba', 'kaggle_environments', 'numpy', 'connectx.tools'}"
    assert python(f"import sys, connectx; print({heavy} & set(sys.modules))") == "set()\n"
    assert all(callable(getattr(connectx, name)) for name in connectx.__all__ if name[0] != "_")
    assert {*connectx.tools.__all__, *connectx.agents.__all__} <= set(connectx.__all__)


def test_the_version(cli):
    command = [sys.executable, "-m", "connectx", "--version"]
    shown = subprocess.run(command, capture_output=True, text=True).stdout
    assert shown == cli("--version").out == f"connectx {connectx.__version__}\n"


def test_a_clone_whose_links_arrived_as_text_files_imports(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "connectx").mkdir()
    shutil.copy(ROOT / "connectx" / "__init__.py", tmp_path / "connectx")
    for name in ("agents", "tools"):
        (tmp_path / "connectx" / name).write_text(f"../{name}")
    shown = python("import connectx.tools; print(connectx.tools.__file__)", "-S", cwd=tmp_path)
    assert shown.strip() == str(tmp_path / "tools" / "__init__.py")
