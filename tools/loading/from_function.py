"""Loads a function that lives in this process, by taking a snapshot of it."""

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
from connectx.tools.loading.digests import digest_of_bytes, digest_of_files
from connectx.tools.loading.from_file import agent_of_trial
from connectx.tools.loading.live_function import LiveFunction
from connectx.tools.loading.move_sample import take_sample
from connectx.tools.loading.packing import pack
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.snapshot import FUNCTION, project_of_snapshot, take_snapshot
from connectx.tools.loading.trial import try_snapshot
from connectx.tools.workers.replies import Stopped


def entry_of(function: Callable[..., Any]) -> Entry:
    name = getattr(function, "__name__", type(function).__name__)
    file = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", "")
    is_saved = os.path.isfile(file) and not Path(file).stem.isdigit()  # A cell's file is a number.
    return Entry(name, f"in memory, from {Path(file).name}" if is_saved else "in memory")


def load_function(function: Callable[..., Any], request: Request) -> Agent:
    entry = entry_of(function)
    folder = Path.cwd()
    try:
        frozen = take_snapshot(function)
    except InputError:
        if request.is_for_a_bundle:
            raise
        return _without_a_snapshot(function, entry)
    if request.purpose is Purpose.PLAY and not request.is_logged:
        project = project_of_snapshot(frozen, folder)
        program = pack(project, FUNCTION, folder)
        digest = digest_of_files(project.files())
        return Agent(entry.function, Origin.MEMORY, entry, program, digest)
    trial = try_snapshot(frozen, folder, (), request)
    agent = replace(agent_of_trial(entry.function, entry, trial, request), origin=Origin.MEMORY)
    fault = trial.sample.fault
    # A function that hung or crashed in its trial would do the same to the user's own process.
    if request.purpose is not Purpose.UPLOAD or (
        fault and isinstance(fault.reply.outcome, Stopped)
    ):
        return agent
    reference = take_sample(LiveFunction(function), request.rules)
    return replace(agent, reference=reference)


def _without_a_snapshot(function: Callable[..., Any], entry: Entry) -> Agent:
    """It cannot be built, but it can still play at home."""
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
