"""Keep a belief: how likely the opponent is to be of each type.

A *type* is an engine behind a perfect opening, so a belief is an array [opening, engine]. While
its opening lasts, a type plays perfect moves. After that it plays as its engine does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from connectx.agents.players.model import Array

# The engine that plays perfectly, but for a few random moves.
BLUNDERER = "random blunderer"
# Its share of the prior. It is there so that a move which no engine would play has an explanation.
_BLUNDERERS_SHARE = 0.03
# The share of the prior for each length of opening, in plies. The last outlasts any game on 7x6.
_SHARE_OF_LENGTH = {0: 0.12, 8: 0.17, 10: 0.14, 12: 0.24, 14: 0.15, 16: 0.17, 42: 0.01}

# Each length comes twice: one opening takes the quickest win, and the other any win.
OPENING_PLIES = np.repeat(list(_SHARE_OF_LENGTH), 2)
TAKES_QUICKEST = np.tile([True, False], len(_SHARE_OF_LENGTH))


def default_prior(engines: Sequence[str]) -> Array:
    """Return the belief before any move is seen, in which all real engines are equally likely."""
    engine_shares = np.full(len(engines), (1 - _BLUNDERERS_SHARE) / (len(engines) - 1))
    engine_shares[engines.index(BLUNDERER)] = _BLUNDERERS_SHARE
    opening_shares = np.repeat(list(_SHARE_OF_LENGTH.values()), 2) / 2
    return np.outer(opening_shares, engine_shares).astype(np.float32)


def updated(belief: Array, chances: Array) -> Array:
    """Apply Bayes' rule. `chances` has each type's chance of the move that was played."""
    joint = belief * chances
    return np.asarray(joint / joint.sum())
