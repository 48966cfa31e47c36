"""An agent with an engine in C or C++: its matches, its built file, and its library."""

import ctypes
import os
import platform
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import connectx
from connectx.agents import InputError, load_native
from connectx.agents.restore_function import restore
from connectx.tools.compiler import runner_library
from connectx.tools.compiler.code_cache import CompilerError
from connectx.tools.compiler.runner_library import library_for_runner
from connectx.tools.loading.snapshot import base64_literal, take_snapshot
from connectx.tools.runner.specification import GLIBC
from support import ROOT, bundled, notebook_of, play_file, some_positions

pytestmark = pytest.mark.skipif(
    not (shutil.which("c++") and sys.platform == "linux" and platform.machine() == "x86_64"),
    reason="these need a C++ compiler, on a machine like the runner",
)
slow = pytest.mark.slow

CPP_ENGINE = """
    #include <algorithm>
    #include <iostream>
    #include <sstream>
    #include <stdexcept>
    #include <unordered_map>
    #include <vector>
    #include "include/order.h"

    static std::unordered_map<std::string, int> seen;

    extern "C" int choose(const int* board) {
        std::ostringstream key;
        for (int cell = 0; cell < 42; cell++) key << board[cell];
        std::vector<int> order = ORDER;
        int shift = std::count(board, board + 42, 1) % 3;
        std::rotate(order.begin(), order.begin() + shift, order.end());
        try {
            for (int column : order)
                if (board[column] == 0) throw std::runtime_error(std::to_string(column));
        } catch (const std::exception& found) {
            std::cout << "playing " << found.what() << std::endl;
            return seen[key.str()] = std::stoi(found.what());
        }
        return -1;
    }
"""
ORDER = "#define ORDER {3, 2, 4, 1, 5, 0, 6}"
C_ENGINE = """
    static int start;
    void set_start(int column) { start = column; }
    int choose(const int* board) {
        int column = start;
        while (board[column]) column = (column + 1) % 7;
        return column;
    }
"""
AGENT = """
    import ctypes
    from connectx.agents import load_native

    engine = load_native("{}")
    choose = engine.choose
    choose.argtypes = [ctypes.POINTER(ctypes.c_int)]

    def agent(obs, config):
        return choose((ctypes.c_int * 42)(*obs["board"]))
"""


@pytest.fixture(autouse=True)
def in_its_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["host", "zig"])
def compiler(request, monkeypatch):
    """Leave only one of the two compilers to be found."""
    if request.param == "host":
        monkeypatch.setattr(runner_library, "zig_compiler", lambda: None)
    else:
        if folder := os.environ.get("CONNECTX_TEST_ZIG"):
            monkeypatch.syspath_prepend(folder)
        if not find_spec("ziglang"):
            pytest.skip("ziglang is not installed")
        monkeypatch.setenv("CC", "no-such-compiler")
    return request.param


def readelf(library, option):
    command = ["readelf", "--wide", option, library]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@slow
def test_a_cpp_engine_passes_and_needs_nothing_that_the_runner_lacks(compiler, write, cli):
    write("project/engine.cpp", CPP_ENGINE)
    write("project/include/order.h", ORDER)
    write("project/my.py", AGENT.format("engine.cpp"))
    built = cli("build", "project/my.py", "-o", "out.py", "--json")
    assert built.code == 0, built.out + built.err
    assert built.json["compared"] > 10
    assert built.json["warnings"] == built.json["unverified"] == []
    shutil.rmtree("project")
    checked = cli("check", "out.py")
    assert "passed under Kaggle's referee, playing with a native library" in checked.out

    scope = {}
    with open("out.py") as file:
        exec(file.read(), scope)
    (place,) = [place for place in scope["LIBRARY_DATA"] if place.endswith(".so")]
    library = write("carried.so", scope["_library"].get_data(place))
    assert "X86-64" in readelf(library, "--file-header")
    needed = set(re.findall(r"NEEDED.*\[(.*?)\.so", readelf(library, "--dynamic")))
    assert "libc" in needed
    assert needed <= {"libc", "libm", "libpthread", "libdl", "ld-linux-x86-64"}
    versions = re.findall(r"Name: (\S+)", readelf(library, "--version-info"))
    assert versions
    for version in versions:
        assert tuple(map(int, version.removeprefix("GLIBC_").split("."))) <= GLIBC
    symbols = readelf(library, "--dyn-syms")
    assert all("@GLIBC_" in name for name in re.findall(r"GLOBAL +DEFAULT +UND (\S+)", symbols))
    assert ".symtab" not in readelf(library, "--sections")


@pytest.mark.quick_cases(1)
def test_the_same_inputs_give_the_same_library_wherever_they_lie(compiler, write):
    source = """
        #include <assert.h>
        #include <math.h>
        int PyGILState_Ensure(void), helper(void);
        double f(double x) { assert(x); return x < 0 ? PyGILState_Ensure() : cbrt(x) + helper(); }
    """
    write("helper.c", "int helper(void) { return 40; }")
    subprocess.run(["cc", "-fPIC", "-c", "helper.c"], check=True)
    helper = write("f.c", source).with_name("helper.o")
    first, second = (
        library_for_runner([write(f"{folder}/f.c", source), helper], ["-march=native"])
        for folder in ("a", "b")
    )
    assert first == second
    function = ctypes.CDLL(str(write("f.so", first))).f
    function.restype = ctypes.c_double
    assert function(ctypes.c_double(8)) == pytest.approx(42)


@slow
def test_what_needs_a_newer_glibc_is_avoided_or_refused(write, monkeypatch):
    if platform.libc_ver()[1] != "2.36":
        pytest.skip("this is about glibc 2.36")
    monkeypatch.setattr(runner_library, "zig_compiler", lambda: None)
    seeded = write(
        "a.cpp", '#include <random>\nextern "C" int f() { return std::random_device()(); }'
    )
    assert "GLIBC_2.36" not in readelf(write("a.so", library_for_runner([seeded])), "-V")
    newer = write("b.c", "#include <stdlib.h>\nint f(void) { return arc4random(); }")
    with pytest.raises(CompilerError, match=r"GLIBC 2.36.*extra `native`"):
        library_for_runner([newer])


class Result(ctypes.Structure):
    _fields_ = (("total", ctypes.c_uint64), ("mean", ctypes.c_double))


def restored(function):
    snapshot = take_snapshot(function)
    return restore(snapshot.sources, base64_literal(snapshot.data).strip("'"))


def test_a_snapshot_has_the_prototypes_and_repeats_the_set_up(write):
    source = """
        typedef struct { unsigned long long total; double mean; } Result;
        static long long base; static int calls;
        void set_base(long long value) { base = value; }
        void set_weights(int* weights) {}
        Result sum(const double* x) { return (Result){base + x[0] + x[1], ++calls / 2.0}; }
    """
    library = load_native(write("engine.c", source))
    library.set_base.argtypes = [ctypes.c_int64]
    library.set_base(2**40)
    add = library.sum
    add.argtypes = [np.ctypeslib.ndpointer(np.float64, 1, flags="C")]
    add.restype = Result

    def agent():
        result = add(np.array([1.0, 2.0]))
        return result.total, result.mean

    assert agent() == (2**40 + 3, 0.5)
    os.remove("engine.c")
    assert restored(agent)() == (2**40 + 3, 0.5)
    library.set_weights((ctypes.c_int * 2)())
    with pytest.raises(InputError, match=r"`set_weights` of engine.c was called outside"):
        take_snapshot(agent)


def test_other_built_files_carry_none_of_this(write):
    source = "import connectx\ndef agent(obs, config): return connectx.Board().columns - 1"
    assert "agents/native/" not in bundled(write("my.py", source))


@slow
def test_a_live_function_builds_and_plays_with_no_compiler(write, tmp_path):
    class Holder:
        def __init__(self):
            self.engine = load_native("engine.c")
            self.engine.set_start(5)

    write("engine.c", C_ENGINE)
    holder = Holder()
    board = (ctypes.c_int * 42)()

    def agent(obs, config):
        board[:] = obs["board"]
        return holder.engine.choose(board)

    assert connectx.build(agent, "out.py").compared > 10
    os.remove("engine.c")
    positions = some_positions(20)
    setup = "import os; os.environ['CC'] = 'no-such-compiler'"
    moves, _, _ = play_file(tmp_path / "out.py", positions, setup=setup)
    assert moves == [agent(position.observation(), None) for position in positions]


@slow
@pytest.mark.parametrize("magic", ["", "\n    %%writefile submission.py"])
def test_a_notebook_that_writes_its_engine(magic, write, tmp_path):
    cells = [
        "%%writefile start.h\n#define START 4",
        '%%writefile engine.c\n#include "start.h"\n'
        + C_ENGINE.replace("start;", "start = START;", 1),
        magic + AGENT.format("engine.c"),
    ]
    result = connectx.build(write("my.ipynb", notebook_of(*cells)), "out.py")
    assert result.compared > 10
    assert result.check.played_with == "a native library"
    assert play_file(tmp_path / "out.py", some_positions(1))[0] == [4]


@slow
def test_a_host_unlike_the_runner_compiles_the_built_files_sources(write, tmp_path):
    write("engine.c", C_ENGINE.replace("start;", "start = 2;", 1))
    path = write("my.py", AGENT.format("engine.c"))
    built = write("out.py", bundled(str(path)))
    os.remove("engine.c")
    cache = tmp_path / "cache"
    setup = f"""
        import os, platform
        platform.machine = lambda: "arm64"
        os.environ["XDG_CACHE_HOME"] = {str(cache)!r}
    """
    assert play_file(built, some_positions(1), setup=setup)[0] == [2]
    assert len(list(cache.glob("connectx/native/*"))) == 1


@slow
def test_commands_show_the_compilers_lines(write, cli):
    write("engine.c", "int choose(int* board) {\n  return colum;\n}")
    write("my.py", AGENT.format("engine.c"))
    for command in (["build", "my.py", "-o", "out.py"], ["evaluate", "my.py", "random"]):
        result = cli(*command)
        assert result.code == 2
        assert re.search(r"^engine.c:2:10: error: .*\n.*return colum;", result.err, re.MULTILINE)


@slow
def test_a_crash_forfeits_one_game_and_check_names_its_signal(write, cli):
    source = """
        int choose(const int* board) {
            int stones = 0, column = 0;
            for (int cell = 0; cell < 42; cell++) stones += board[cell] != 0;
            if (stones == 0) return *(volatile int*)8;
            while (board[column]) column++;
            return column;
        }
    """
    write("engine.c", source)
    path = write("my.py", AGENT.format("engine.c"))
    result = cli("evaluate", "my.py", "random", "--games", 4, "--openings", 0, "--json")
    assert result.json["games"] == 4
    assert result.json["forfeits"] == {"a": 2, "b": 0}
    assert "SIGSEGV" in cli("evaluate", "my.py", "random", "--games", 2, "--openings", 0).err
    write("out.py", bundled(str(path)))
    checked = cli("check", "out.py", "--quick")
    assert checked.code == 1
    assert "SIGSEGV" in checked.out
    built = cli("build", "my.py", "-o", "built.py")
    assert built.code == 1
    assert re.search(r"Problem: .*my.py, line 9.*SIGSEGV \(segmentation fault\)", built.out)


@slow
def test_a_ready_library_is_not_plain_python_and_check_names_its_signal(write, cli):
    write("engine.c", C_ENGINE)
    subprocess.run(["cc", "-shared", "-fPIC", "engine.c", "-o", "engine.so"], check=True)
    source = AGENT.replace('load_native("{}")', 'ctypes.CDLL("./engine.so")')
    write("my.py", source.replace("from connectx.agents import load_native", ""))
    built = cli("build", "my.py", "--include", "engine.so", "-o", "out.py")
    assert "playing with a native library" in built.out
    write("crash.py", "import ctypes\ndef agent(obs, config): return ctypes.CDLL(None).abort()")
    assert "SIGABRT" in cli("check", "crash.py", "--quick").out


@slow
def test_an_edited_header_makes_another_agent_for_a_log(write, cli):
    write("engine.c", '#include "notes.h"\n' + C_ENGINE)
    write("notes.h", "")
    write("my.py", AGENT.format("engine.c"))
    command = ["evaluate", "my.py", "random", "--games", 2, "--out", "log"]
    assert cli(*command).code == cli(*command).code == 0
    write("notes.h", "#define CHANGED")
    result = cli(*command)
    assert result.code == 2
    assert "notes.h" in result.err


@slow
def test_an_engine_that_the_trial_never_loads_is_refused(write):
    write("engine.c", C_ENGINE)
    source = """
        import connectx
        def agent(obs, config):
            if obs.board.count(0) == 1:
                connectx.load_native("engine.c")
            return obs.board.index(0)
    """
    with pytest.raises(InputError, match=r"names engine.c, but did not load it"):
        connectx.build(write("my.py", source), "out.py")


@slow
def test_the_example_in_the_manual(write):
    text = (ROOT / "docs" / "faster.md").read_text().partition("## C and C++")[2]
    write("engine.cpp", re.search(r"```cpp\n(.*?)```", text, re.DOTALL)[1])
    path = write("my.py", re.search(r"```python\n(.*?)```", text, re.DOTALL)[1])
    assert connectx.evaluate(path, "random", games=10, seed=1).score >= 0.9
    assert connectx.build(path, "out.py").compared > 10
