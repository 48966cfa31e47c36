"""Every supported feature gives in a built file, with numba hidden, what it gives under numba."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from connectx.agents import Board
from connectx.tools.bundling.bundle import bundle
from connectx.tools.loading.agent import Entry
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.from_file import agent_of_trial
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial import try_project
from connectx.tools.runner.game_settings import GameSettings

pytestmark = pytest.mark.slow

AT_HOME = "import features; scope = vars(features)\n"
BUILT = """
sys.modules.update(numba=None, llvmlite=None, connectx=None)
built = {}
exec(open("built.py", encoding="utf-8").read(), built)
scope = built["_play"].program.namespace
built["_play"].program.scope.__enter__()
"""
PLAIN = "import platform; platform.machine = lambda: 'arm64'\n" + BUILT
RESULTS = """
found = {f.__name__: scope["results"](f, range(100)) for f in scope["FEATURES"]}
print(json.dumps(found))
"""
DIRECT_CALLS = """
scope["results"](scope["ways_of_calling"], range(9))
scope["results"](scope["scalars"], range(9))
names = ["several_results", "keyword_only", "arithmetic"]
print(json.dumps([len(scope[name]._direct_calls) for name in names]))
"""
MEMORY = """
import resource
def peak():
    for feature in scope["FEATURES"][:-1]:
        scope["results"](feature, range(300))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([peak() for _ in range(5)]))
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("features")
    source = shutil.copy(Path(__file__).with_name("features.py"), folder)
    game_settings = GameSettings(overage=600)
    request = Request(game_settings, Purpose.UPLOAD)
    # As for a snapshot, it is loaded only once, since each load would compile it all again.
    project = Project.around(Path(source))
    trial = try_project(project, folder, EntryRule(source), request, is_a_snapshot=True)
    agent = agent_of_trial("features", Entry("agent", "features.py"), trial, request)
    (folder / "built.py").write_bytes(bundle(agent, Board()).content)

    def run_script(script):
        command = [sys.executable, "-c", "import json, sys\n" + script]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
        assert done.returncode == 0, done.stderr
        *printed, result = done.stdout.splitlines()
        return json.loads(result), printed, done.stderr

    return run_script


def test_compiled_plain_and_numbas_results_agree(run):
    expected, expected_prints, _ = run(AT_HOME + RESULTS)
    compiled, compiled_prints, notices = run(BUILT + RESULTS)
    assert notices == ""  # So nothing ran as plain Python.
    assert len(expected) == 21
    assert compiled == expected
    assert compiled_prints == expected_prints != []

    plain, _, notices = run(PLAIN + RESULTS)
    assert notices.count("connectx:") == notices.count("run as plain Python") == 1
    # Python's integers do not wrap, and numba draws some numbers in another way than numpy.
    differing = {name for name in expected if plain[name] != expected[name]}
    assert differing == {"integer_overflow", "declared_overflow", "seeded_random_numbers"}

    assert run(BUILT + DIRECT_CALLS)[0] == [1, 1, 1]

    peaks, _, _ = run(BUILT + MEMORY)
    assert peaks[-1] - peaks[1] < 300  # Kilobytes.
