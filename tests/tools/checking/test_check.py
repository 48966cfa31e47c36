import io
import tarfile

import psutil
import pytest

from connectx.agents import InputError
from connectx.tools import check
from support import SHARED, needs_shared

SOUND = "def agent(obs, config):\n    return obs.board.index(0)\n"
FAULTS = {
    "bool": ("def agent(obs): return True", ["bool", "int()"]),
    "numpy": ("import numpy\ndef agent(obs): return numpy.int8(1)", ["line 2", "numpy integer"]),
    "none, later": (
        "def agent(obs):\n    if obs.step < 3: return 1",
        ["None", "column 0"],
    ),
    "class last": (SOUND + "class Helper: pass", ["`Helper`", "instead of `agent`"]),
    "import last": (SOUND + "from random import choice", ["`choice`", "last callable"]),
    "legal helper last": (SOUND + "def spare(obs, c): return obs.board.index(0)", ["`spare`"]),
    "twice": ("agent = None\ndef f(x): pass\n" + SOUND, ["`f`", "defined twice"]),
    "no function": ("x = 1", ["defines no function"]),
    "three arguments": ("def agent(a, b, c): return 0", ["TypeError", "(obs, config)"]),
    "late __file__": ("def agent(obs):\n    return len(__file__)", ["line 2", "__file__"]),
    "removed name": ("import numpy as np\nnp.NaN\n" + SOUND, ["line 2", "write np.nan"]),
    "neighbour": ("import helper\n" + SOUND, ["line 1", "'helper'", "connectx build"]),
    "this package": ("import connectx.agents\n" + SOUND, ["'connectx'", "connectx build"]),
    "data file": ("open('helper.py')\n" + SOUND, ["FileNotFoundError", "--include"]),
    "numba": ("import numba\n" + SOUND, ["line 1", "runner cannot import", "connectx build"]),
    "exit": ("import os\ndef agent(obs): os._exit(0)", ["ended or crashed"]),
    "syntax": ("%%writefile x.py\n" + SOUND, ["line 1", "notebook command"]),
    "mark": (SOUND.encode("utf-8-sig"), ["byte-order mark"]),
    "utf-16": (SOUND.encode("utf-16"), ["UTF-16"]),
    "latin-1": (f"\n# é\n{SOUND}".encode("latin-1"), ["line 2", "not UTF-8"]),
    "last column": (
        "def agent(obs):\n    return next(c for c in range(6) if not obs.board[c])",
        ["line 2", "StopIteration", "only the last column open"],
    ),
    "full column": (
        "def agent(obs):\n    return obs.board.index(0) if obs.board[:7].count(0) > 1 else 3",
        ["column 3, which is full"],
    ),
}


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.quick_cases(8)
def test_each_kind_of_fault_is_named(kind, write):
    source, words = FAULTS[kind]
    write("helper.py", "")
    problem = check(write("my.py", source)).problems[0]
    assert [word for word in words if word not in problem] == [], problem


@needs_shared
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("float_move", ["float", "int()"]),
        ("helper_last", ["`open_columns`", "instead of `agent`"]),
        ("last_cell", ["line 4", "IndexError", "single empty cell"]),
        ("never_returns", ["time-out", "move 3"]),
        ("no_return", ["None", "column 0"]),
        ("numpy_move", ["numpy integer", "int()"]),
        ("own_path", ["line 4", "__file__"]),
        ("redefined", ["`distance`", "first one's place"]),
        ("removed_name", ["line 6", "np.Inf", "np.inf"]),
    ],
)
@pytest.mark.quick_cases(2)
def test_the_reported_faults(name, words):
    problem = check(SHARED / "broken_agents" / f"{name}.py", act_timeout=1, overage=1).problems[0]
    assert [word for word in words if word not in problem] == [], problem


@pytest.mark.parametrize(
    "source",
    [
        SOUND.replace("\n", "\r\n") + "print('hello')\nif __name__ == '__main__': import pandas",
        SOUND + "def final(obs, config): return agent(obs, config)",
        SOUND + SOUND.replace("agent", "better_agent"),
        """
        def my_agent(obs):
            global seen
            seen = 0 if obs.step < 2 else seen + 1
            return obs.board.index(0)
        """,
    ],
)
@pytest.mark.quick_cases(1)
def test_sound_agents_raise_no_alarm(source, write):
    result = check(write("my.py", source))
    assert result.problems == []
    skipped = ["probes were skipped" in warning for warning in result.warnings]
    assert skipped == ([True] if "global seen" in source else [])


def test_a_thin_margin_and_an_unpromised_import_are_warnings(write):
    source = "import time, rich\ndef agent(obs):\n    time.sleep(0.3 * (obs.step == 4))\n"
    path = write("my.py", source + "    return obs.board.index(0)")
    result = check(path, act_timeout=0.2, quick=True)
    assert result.ok
    assert result.overage_used_seconds >= 0.1
    assert "thin time margin" in result.warnings[0]
    assert "imports rich" in result.warnings[1]


@pytest.mark.slow
def test_a_hang_ends_and_leaves_no_process_behind(write, tmp_path):
    source = f"""
        import subprocess, sys
        command = [sys.executable, "-c", "import time; time.sleep(300)"]
        child = subprocess.Popen(command, start_new_session=True)
        open({str(tmp_path / "pid")!r}, "w").write(str(child.pid))
        while True: pass
    """
    (problem,) = check(write("my.py", source), act_timeout=1, overage=0.5).problems
    assert "time-out" in problem
    assert "my.py, line 5" in problem
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def archive(**members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content or "")
            member.type = tarfile.REGTYPE if content is not None else tarfile.SYMTYPE
            tar.addfile(member, io.BytesIO((content or "").encode()))
    return file.getvalue()


def test_an_archive_brings_its_own_modules(write):
    members = {"./main.py": "from helper import agent", "helper.py": SOUND}
    result = check(write("a.tar.gz", archive(**members)))
    assert (result.problems, result.warnings) == ([], [])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tar.gz", archive(**{"main.py": SOUND, "../evil.py": ""}), "escapes its folder"),
        ("a.tar.gz", archive(**{"/main.py": SOUND}), "escapes its folder"),
        ("a.tar.gz", archive(**{"main.py": None}), "a link"),
        ("a.tar.gz", archive(**{"agent/main.py": SOUND}), r"no main\.py at its root"),
        ("a.tar.gz", archive(**{"main.py": SOUND})[:40], "damaged"),
        ("a.tar.gz", b"PK\x03\x04", "zip"),
        ("a.zip", b"", "zip"),
    ],
    ids=range(7),
)
def test_bad_archives_are_refused(name, content, message, write):
    with pytest.raises(InputError, match=message):
        check(write(name, content))


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.py").open("wb") as file:
        file.truncate(101 * 2**20)
    with pytest.raises(InputError, match="100 MB"):
        check(tmp_path / "big.py")


def test_a_slow_agent_is_called_slow(write):
    source = "import time\ndef agent(obs):\n    time.sleep(0.5)\n    return obs.board.index(0)"
    result = check(write("my.py", source), act_timeout=0.1, overage=0.7, quick=True)
    (finding,) = result.to_json()["findings"]
    assert finding["kind"] == "too_slow"
    assert "moves of 0.5 s" in finding["cause"]


def test_validation_games_have_no_gpu_and_only_the_threads_that_are_free(write, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(psutil, "cpu_percent", lambda *_, **__: [100.0] * psutil.cpu_count())
    wanted = "(os.environ['CUDA_VISIBLE_DEVICES'], os.environ['OMP_NUM_THREADS']) == ('-1', '1')"
    result = check(write("my.py", f"import os\nassert {wanted}\n{SOUND}"), quick=True)
    assert (result.problems, result.entry) == ([], "agent")
