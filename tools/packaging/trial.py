"""Plays a submission under Kaggle's loader and referee, and logs all that happens.

`check` runs this file as a script in a fresh process, where connectx cannot be imported. Its one
argument is a JSON plan. It writes JSON lines, flushed as it goes, since it may be killed.
"""

import contextlib
import io
import json
import os
import random
import reprlib
import sys
import time
import traceback
from typing import Any


class Blocker:
    """Makes some packages missing, as they will be on Kaggle."""

    def __init__(self, names: list[str]) -> None:
        self.names = names

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name.partition(".")[0] in self.names:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def describe_callable(name: str, value: Any) -> dict[str, Any]:
    code = getattr(value, "__code__", None)
    return {
        "name": name,
        "line": getattr(code, "co_firstlineno", None),
        "file": getattr(code, "co_filename", None),
        "arguments": getattr(code, "co_argcount", None),
        "uses": list(getattr(code, "co_names", ())),
        "identity": id(value),
    }


def describe_error(error: BaseException) -> dict[str, Any]:
    if type(error).__name__ == "InvalidArgument" and error.__context__:
        error = error.__context__  # The loader wraps what the file raised.
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "type": type(error).__name__,
        "message": str(error)[:500],
        "name": getattr(error, "name", None)
        if isinstance(error, ImportError | NameError)
        else None,
        "frames": [(frame.filename, frame.lineno, frame.line) for frame in frames[-60:]],
    }


class Trial:
    def __init__(self, plan: dict[str, Any], log: Any) -> None:
        import kaggle_environments

        self.plan, self.log, self.kaggle = plan, log, kaggle_environments
        self.loader = sys.modules["kaggle_environments.agent"]
        vars(self.loader)["exec"] = self.watched_exec
        self.scenario, self.faults = "", 0
        self.seen: list[Any] = []

    def emit(self, event: str, **details: Any) -> None:
        self.log.write(json.dumps({"event": event, "scenario": self.scenario, **details}) + "\n")
        self.log.flush()

    def watched_exec(self, code: Any, scope: dict[str, Any]) -> None:
        """Kaggle's loader runs the file through this, which shows what the file defined."""
        started = time.perf_counter()
        exec(code, scope)
        callables = [
            describe_callable(key, value) for key, value in scope.items() if callable(value)
        ]
        self.emit("loaded", seconds=time.perf_counter() - started, callables=callables)

    def environment(self) -> Any:
        env = self.kaggle.make("connectx", {**self.plan["config"], "runTimeout": 10**9})
        reset = env.reset

        def reset_with_overage(count: int) -> None:
            for state in reset(count):
                state.observation.remainingOverageTime = self.plan["overage"]

        env.reset = reset_with_overage
        return env

    def watched_agent(self) -> Any:
        """The file as Kaggle builds it. The first fault is logged, and forfeits the game."""
        agent = self.loader.build_agent(self.plan["path"], {}, "connectx")[0]
        is_first = True

        def act(obs: Any, config: Any) -> Any:
            nonlocal is_first
            board, overage, step = list(obs.board), obs.remainingOverageTime, obs.step
            self.seen.append({**obs, "board": board})
            self.emit("asked", step=step, allowed=config.actTimeout + overage)
            started, fault = time.perf_counter(), dict[str, Any]()
            try:
                answer = agent(obs, config)
            except BaseException as error:
                answer, fault = error, {"error": describe_error(error)}
            seconds = time.perf_counter() - started
            self.emit("answered", seconds=seconds, is_first=is_first, overage=overage)
            is_first = False
            if seconds > self.plan["config"]["actTimeout"] + overage:
                fault = {"late": seconds}
            elif not fault and not self.is_legal(answer, board):
                kind = f"{type(answer).__module__}.{type(answer).__name__}"
                fault = {"answer": reprlib.repr(answer), "kind": kind.removeprefix("builtins.")}
            if fault:
                self.faults += 1
                self.emit("fault", step=step, **fault)
                return -1
            return answer

        return act

    def is_legal(self, answer: Any, board: list[int]) -> bool:
        is_int = isinstance(answer, int) and not isinstance(answer, bool)
        return is_int and 0 <= answer < self.plan["config"]["columns"] and not board[answer]

    def game(self, scenario: str, agents: list[Any]) -> None:
        self.scenario = scenario
        last = self.environment().run(agents)[-1]
        self.emit("finished", statuses=[state.status for state in last])

    def ask(self, agent: Any, obs: dict[str, Any]) -> bool:
        """Whether the agent answers this one observation well."""
        before, struct = self.faults, self.kaggle.utils.structify
        config = struct(self.environment().configuration)
        agent(struct({**obs, "remainingOverageTime": self.plan["overage"]}), config)
        return self.faults == before

    def probe(self, from_a_real_game: dict[str, Any]) -> None:
        agent, joins_late = self.watched_agent(), None
        for probe in self.plan["probes"]:
            self.scenario = "rehearsal"
            if self.ask(agent, probe["obs"]):
                continue
            # An agent that must follow a game from its start would fail any probe, and fairly.
            if joins_late is None:
                joins_late = self.ask(self.watched_agent(), from_a_real_game)
            if not joins_late:
                self.emit("stateful")
                return
            self.scenario, agent = probe["name"], self.watched_agent()
            if not self.ask(agent, probe["obs"]):
                return

    def run(self) -> None:
        self.emit("ready")
        self.game("self-play", [self.watched_agent(), self.watched_agent()])
        if self.plan["probes"] and not self.faults:
            latest = self.seen[-1]
            self.game("a game as first player", [self.watched_agent(), "random"])
            self.game("a game as second player", ["random", self.watched_agent()])
            if not self.faults:
                self.probe(latest)
        self.emit("done")


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        plan = json.load(file)
    sys.meta_path.insert(0, Blocker(["connectx"]))
    with open(plan["log"], "a", encoding="utf-8") as log, contextlib.redirect_stdout(io.StringIO()):
        trial = Trial(plan, log)
        sys.meta_path.insert(0, Blocker(plan["blocked"]))
        for name in list(sys.modules):
            if name.partition(".")[0] in plan["blocked"]:
                del sys.modules[name]
        random.seed(0)
        trial.run()
    os._exit(0)  # Threads that the agent left behind must not keep the process alive.


if __name__ == "__main__":
    main()
