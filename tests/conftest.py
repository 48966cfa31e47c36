import os
import shutil
import signal
import socket
import subprocess
import sys
from collections import Counter
from textwrap import dedent

import pytest
from hypothesis import settings

from connectx.agents.kernels import accelerator, machine_code
from connectx.agents.rules import errors
from connectx.tools.cli.__main__ import main
from mock_kaggle import kaggle  # noqa: F401
from support import Run, machine_code_of

# Tests start hundreds of processes. Without bytecode on disk, each would compile its imports anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Each of them would also start a pool of threads for numpy, which no test needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# What a test runs on must not depend on what earlier tests have built.
os.environ["CONNECTX_NUMBA"] = "1"
# A shell's background job ignores Ctrl-C, and so would the processes that tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`quick_cases(n)` keeps a test's first n cases in `make test`. The others count as slow."""
    cases_seen = Counter()
    for item in items:
        if marker := item.get_closest_marker("quick_cases"):
            cases_seen[item.function] += 1
            if cases_seen[item.function] > marker.args[0]:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def no_hidden_failures(monkeypatch):
    """Agents hide their own faults behind a legal move; no test may pass that way by accident."""
    errors.said.clear()
    monkeypatch.setenv("KAGGLE_API_ENVIRONMENT", "LOCALHOST")  # Never the real service.
    yield
    assert not [notice for notice in errors.said if "failed" in notice]


@pytest.fixture
def plain(monkeypatch):
    """No compilation: for tests on many boards, and for Python's own index checks."""
    monkeypatch.setenv("CONNECTX_PLAIN", "1")


@pytest.fixture
def use_machine_code(monkeypatch, tmp_path_factory):
    """Run agents on the machine code of their built files, which other tests compile anyway."""

    def use(*specs):
        file = tmp_path_factory.mktemp("code") / machine_code.FILE_NAME
        file.write_bytes(machine_code_of(*specs))
        monkeypatch.setenv(machine_code.FILE_VARIABLE, str(file))
        monkeypatch.setattr(accelerator, "_accelerators", {})

    return use


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else dedent(text).lstrip("\n").encode())
        return path

    return write_file


@pytest.fixture
def cluster(tmp_path_factory):
    """A real Dask scheduler and two workers on loopback: (address, worker processes)."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, folder = f"tcp://127.0.0.1:{port}", tmp_path_factory.mktemp("cluster")
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    options["env"] = {**os.environ, "TMPDIR": str(folder)}
    commands = [[*dask, "scheduler", "--port", str(port), *local], worker, worker]
    processes = [subprocess.Popen(command, **options) for command in commands]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def browse():
    """Open a file, or a server's link, in Chromium. The page may ask for nothing else."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser, trouble = playwright.chromium.launch(executable_path=chromium), []

        def visit(place, width=360):
            is_a_file = not isinstance(place, str)
            address = place.as_uri() if is_a_file else place
            page = browser.new_page(
                offline=is_a_file,
                viewport={"width": width, "height": 700},
                permissions=["clipboard-read", "clipboard-write"],
            )
            page.on("pageerror", lambda error: trouble.append(error))
            page.on("request", lambda r: r.url.split("#")[0] == address or trouble.append(r.url))
            page.goto(address)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            return page

        visit.browser = browser
        yield visit
        browser.close()
    assert trouble == []
