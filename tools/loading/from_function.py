"""Load a function that lives in this process, such as one defined in a running notebook.

Games are played in other processes, so `load_function` takes a snapshot: the function with the
helpers and values that it uses. From there on it is treated like a file. If no snapshot can be
taken, the function can still play on this machine, but cannot be built.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.loading.agent import Agent, Entry, Local, Origin, Pickled
from connectx.tools.loading.digests import digest_of_bytes
from connectx.tools.loading.from_file import agent_of_trial
from connectx.tools.loading.live_function import LiveFunction
from connectx.tools.loading.move_sample import take_sample
from connectx.tools.loading.packing import pack
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.snapshot import FUNCTION, project_of_snapshot, take_snapshot
from connectx.tools.loading.trial import try_snapshot
from connectx.tools.workers.replies import Stopped


def entry_of(function: Callable[..., Any]) -> Entry:
    """Return the name of a live function, and the file that it came from if there is one."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(inspect.unwrap(function), "__code__", None)
    file = getattr(code, "co_filename", "")
    is_saved = os.path.isfile(file) and not Path(file).stem.isdigit()  # A cell's file is a number.
    return Entry(name, f"in memory, from {Path(file).name}" if is_saved else "in memory")


def load_function(function: Callable[..., Any], request: Request) -> Agent:
    """Load a live function. Raises InputError if it is to be built, and cannot be saved."""
    entry = entry_of(function)
    folder = Path.cwd()
    try:
        snapshot = take_snapshot(function)
    except InputError:
        if request.is_for_a_bundle:
            raise
        return without_a_snapshot(function, entry)
    if "numba" in snapshot.modules and not request.is_for_a_bundle:
        # A snapshot is restored for every game, and numba would compile it anew each time.
        return without_a_snapshot(function, entry)
    if request.purpose is Purpose.PLAY and not request.is_logged:
        # A match with no log needs neither a digest, nor anything that a trial would find out.
        program = pack(project_of_snapshot(snapshot, folder), FUNCTION, folder)
        return Agent(entry.function, Origin.MEMORY, entry, program, digest="")
    trial = try_snapshot(snapshot, folder, (), request)
    agent = replace(agent_of_trial(entry.function, entry, trial, request), origin=Origin.MEMORY)
    if request.purpose is not Purpose.UPLOAD:
        return agent
    fault = trial.sample.fault
    if fault and isinstance(fault.reply.outcome, Stopped):
        # It hung or crashed in its trial, and would do the same to the user's own process.
        return agent
    # The built file is compared with the live function, which shows any fault of the snapshot.
    reference = take_sample(LiveFunction(function), request.game_settings)
    return replace(agent, reference=reference)


def without_a_snapshot(function: Callable[..., Any], entry: Entry) -> Agent:
    """Return an agent that cannot be built, but can still play on this machine."""
    name = entry.function
    try:
        pickled = cloudpickle.dumps(function)
    except Exception:
        notify_once(
            f"{name} cannot be sent to another process: playing here, with no guard on hangs"
        )
        # Nothing can show that it is the same as before, so no log takes it for the same.
        return Agent(name, Origin.MEMORY, entry, Local(function), digest_of_bytes(os.urandom(16)))
    return Agent(name, Origin.MEMORY, entry, Pickled(pickled), digest_of_bytes(pickled))
