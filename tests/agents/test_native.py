"""`load_native` at home: compiling, its cache, and the copies that it loads."""

import ctypes
import shutil
import sys
from pathlib import Path

import pytest

from connectx.agents import InputError, load_native
from connectx.agents.native import cache, compilers

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
COUNTER = "static int count; int next(void) { return ++count; }"


@pytest.fixture(autouse=True)
def compilations(monkeypatch, tmp_path):
    """An empty cache, and the list of all that is compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    compiled = []
    make_library = compilers.Compiler.make_library

    def counted(compiler, sources, *rest):
        compiled.append(sources)
        return make_library(compiler, sources, *rest)

    monkeypatch.setattr(compilers.Compiler, "make_library", counted)
    return compiled


def test_it_compiles_again_only_when_something_has_changed(write, compilations, monkeypatch):
    source = '#include "../a.h"\nint value(void) { return A + B + C; }'
    write("src/engine.c", source)
    write("a.h", "#include <b.h>\n#define A 1")
    write("include/b.h", "#define B 10")

    def value(c=100):
        return load_native("src/engine.c", flags=f"-I include -DC={c}").value(), len(compilations)

    assert value() == value() == (111, 1)
    write("include/b.h", "#define B 20")
    assert value() == (121, 2)
    write("src/engine.c", source.replace("A +", "2 * A +"))
    assert value() == (122, 3)
    assert value(c=200) == (222, 4)
    monkeypatch.setenv("CC", "cc -g")
    assert value() == value() == (122, 5)


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(write, tmp_path, compilations):
    load_native(write("engine.c", COUNTER))
    (file,) = (tmp_path / "cache" / "connectx" / "native").iterdir()
    file.write_bytes(file.read_bytes()[:2000])
    assert load_native("engine.c").next() == 1
    assert len(compilations) == 2


def test_each_copy_has_its_own_globals(write):
    write("engine.cpp", 'inline int count; extern "C" int next() { return ++count; } void hid() {}')
    first = load_native("engine.cpp")
    second = load_native("engine.cpp")
    assert isinstance(first, ctypes.CDLL)
    assert [first.next(), first.next(), second.next()] == [1, 2, 1]
    with pytest.raises(AttributeError, match=r'engine.cpp has no function `hid`.*extern "C"'):
        first.hid()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists what is loaded")
@pytest.mark.slow
def test_unused_copies_are_unloaded_but_not_one_whose_function_is_held(write):
    write("engine.c", COUNTER)

    class Owner:
        def __init__(self):
            self.library = load_native("engine.c")
            self.itself = self

        def __del__(self):
            self.library.next()

    held = load_native("engine.c").next
    for _ in range(20):
        Owner()
    lines = Path("/proc/self/maps").read_text().splitlines()
    assert 1 <= len({line.split()[5] for line in lines if "/engine-" in line}) < 12
    assert held() == 1


@pytest.mark.slow
def test_c_and_cpp_link_together_and_a_name_of_libc_stays_the_users(write):
    write("part.c", "long random(void) { int class = 7; return class; }")
    write("-main.cpp", 'extern "C" long random(); extern "C" int f() { return random(); }')
    assert load_native("-main.cpp", "part.c", flags=["-std=c++17"]).f() == 7


def test_a_compile_error_has_the_compilers_lines(write):
    write("engine.c", "int f(void) {\n  return colum;\n}")
    with pytest.raises(InputError, match=r"(?s)compile:\n.*engine.c:2:10: error.*return colum;"):
        load_native("engine.c")


def test_bad_input(write, monkeypatch):
    write("engine.c", "int absent(void); int f(void) { return absent(); }")
    for sources, message in [
        ([], "takes the paths"),
        ([["engine.c"]], "takes the paths"),
        (["missing.c"], "cannot read .*missing.c: no such file"),
        (["engine.so"], "is not a C or C"),
        (["engine.c"], "engine.c cannot be (loaded|linked)(?s:.*)absent"),
    ]:
        with pytest.raises(InputError, match=message):
            load_native(*sources)
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr(cache, "zig_compiler", lambda: None)
    with pytest.raises(InputError, match=r"no compiler.*extra `native`"):
        load_native("engine.c")
