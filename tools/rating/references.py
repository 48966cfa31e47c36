"""List the reference agents, which make the scale of `connectx rate`.

None of them watches the clock, so each is equally strong on any machine. Their ratings are in
`data/ratings.json`, with `random` at 0.
"""

from __future__ import annotations

import json
from pathlib import Path

from connectx.tools.loading.agent import AgentLike
from connectx.tools.sparring.opponents import SparringPartner

PERFECT = "perfect play"
OPENING_PLIES = 4
RATINGS_FILE = Path(__file__).parent / "data" / "ratings.json"
# From the weakest to the strongest.
NAMES = (
    "random",
    "heuristic",
    "minimax:depth=2",
    "minimax:depth=4",
    "mcts:simulations=20",
    "mcts:simulations=60",
    "mcts:simulations=200",
    "mcts:simulations=1000",
    "mcts:simulations=10000",
    PERFECT,
)


def reference(name: str) -> AgentLike:
    """Return the agent of one of the `NAMES`. Perfect play wins soonest, and loses latest."""
    return SparringPartner(engine=None) if name == PERFECT else name


def shipped_ratings() -> dict[str, float]:
    """Return each reference's Elo rating, from the lowest to the highest."""
    ratings: dict[str, float] = json.loads(RATINGS_FILE.read_text("utf-8"))["ratings"]
    return dict(sorted(ratings.items(), key=lambda item: item[1]))
