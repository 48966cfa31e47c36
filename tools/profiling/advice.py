"""Say what to change in an agent, from the figures of its profile.

Each function here looks at one thing: the clock, the load, or the slowest function. It yields a
sentence only if the figures call for one.
"""

from __future__ import annotations

from collections.abc import Iterator

from connectx.tools.profiling.hot_spots import COMPILED, PLAIN_PYTHON, UNKNOWN, WAITING
from connectx.tools.profiling.measurements import Measurements
from connectx.tools.profiling.source_files import Owner
from connectx.tools.runner.specification import TORCH_IMPORT_SECONDS

# The runner's speed drifts by a quarter, and an opponent that thinks on our time costs another.
_SLOWDOWN = 1.5
# These are shares of the time limit.
_ROOM_TO_SPARE = 0.5
_SLOW_LOAD = 0.5
# These are shares of the agent's time.
_MUCH_PYTHON = 0.5
_DOMINANT = 0.3


def advice_on(measured: Measurements) -> list[str]:
    """Return what to change, the most urgent first."""
    return [*_on_the_clock(measured), *_on_loading(measured), *_on_functions(measured)]


def seconds_text(seconds: float) -> str:
    """Return a time as text, such as "0.4 ms", "180 ms" or "2.50 s"."""
    if seconds < 0.01:
        return f"{1000 * seconds:.1f} ms"
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"


def share_text(share: float) -> str:
    """Return a share as text, such as "9%" or "under 1%"."""
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def _on_the_clock(measured: Measurements) -> Iterator[str]:
    forfeits = [game.forfeit for game in measured.games if game.forfeit]
    timeouts = [forfeit.ply for forfeit in forfeits if forfeit.cause == "timeout"]
    if len(timeouts) < len(forfeits):
        yield "Mend the forfeit first: `connectx build` checks the agent, and suggests fixes."
    remedy = "search less deep, or stop the search by the clock"
    if timeouts:
        yield f"It ran out of overage at ply {min(timeouts)}, and lost: {remedy}."
    elif ply := measured.ply_out_of_overage():
        yield f"At this pace, a longer game would run out of overage at ply {ply}: {remedy}."
    elif ply := measured.ply_out_of_overage(_SLOWDOWN):
        yield (
            f"On a runner that is {_SLOWDOWN} times as slow, it would run out of overage at ply"
            f" {ply}, unless it stops its search by the clock."
        )
    elif measured.slowest_move and not forfeits:
        yield _on_the_slowest_move(measured.slowest_move.seconds / measured.settings.act_timeout)


def _on_the_slowest_move(share: float) -> str:
    uses = f"The slowest move uses {share_text(share)} of the limit"
    if share < _ROOM_TO_SPARE:
        return f"{uses}: there is time to search deeper."
    if share <= 1:
        return f"{uses}: to search deeper, make the search faster."
    return f"{uses}. The overage pays for that, with enough to spare."


def _on_loading(measured: Measurements) -> Iterator[str]:
    if measured.load_seconds > _SLOW_LOAD * measured.settings.act_timeout:
        where = ""
        spots = [spot for spot in measured.load_hot_spots if spot.call.file.owner is Owner.USER]
        if spots and spots[0].share > _DOMINANT:
            spot = spots[0]
            where = f", {share_text(spot.share)} of it in {spot.title} ({spot.place})"
        yield (
            f"Loading takes {seconds_text(measured.load_seconds)}{where}. That is on the first"
            " move's clock: import less, and work tables out beforehand."
        )
    if any(game.uses_torch for game in measured.games):
        yield (
            f"It imports torch, which takes {TORCH_IMPORT_SECONDS} s on the runner:"
            " `connectx.export` ships a network without it."
        )


def _on_functions(measured: Measurements) -> Iterator[str]:
    spots = [spot for spot in measured.move_hot_spots if spot.call.file.owner is Owner.USER]
    if not spots:
        return
    python_shares = [spot.activities.get(PLAIN_PYTHON, 0.0) for spot in spots]
    if sum(python_shares) > _MUCH_PYTHON:
        most = max(python_shares)
        spot = spots[python_shares.index(most)]
        yield (
            f"{share_text(sum(python_shares))} of the time is plain Python, and {share_text(most)}"
            f" is in {spot.title} ({spot.place}): see docs/faster.md for how to compile it."
        )
        return
    spot = spots[0]
    share = spot.activities.get(spot.main_activity, 0.0)
    if share > _DOMINANT:
        where = f"{share_text(share)} of the time is in {spot.title} ({spot.place})"
        yield f"{where}, {_remedy_for(spot.main_activity)}."


def _remedy_for(activity: str) -> str:
    if activity in (PLAIN_PYTHON, UNKNOWN):
        return "in its own code: see docs/faster.md for how to compile it"
    if activity == COMPILED:
        return "in compiled code: only less work will make that faster, such as by move ordering"
    if activity == WAITING:
        return "waiting: it sleeps, or its work is done in other threads, which are not sampled"
    if activity == Owner.CONNECTX.value:
        return (
            "in connectx: its searches take the time you give them, Position is plain Python, "
            "and each call from Python to an @njit function has a cost"
        )
    return f"in calls of {activity}: make fewer of them, or see docs/faster.md"
