"""Read the weights of `move_ordering` from a `move-order` file of any release.

A feature's number is its offset in `_weight(work, weights + number)` there.
"""

from __future__ import annotations

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.solver.work_buffer import FEATURES, WEIGHT_SETS

# Where each of the 10 features of version 2 stands among the 20 of version 1.
_VERSION_1_FEATURES = [6, 7, 9, 11, 12, 16, 19, 0, 1, 3]
# Where a feature of today stands among those of version 2, if it was one of them.
_VERSION_2_FEATURES = {0: 0, 1: 1, 2: 2, 3: 4, 4: 5, 5: 6, 6: 7, 7: 8, 10: 9}
# The set of version 2 that served the same positions, for each of today's.
_VERSION_2_SETS = [0, 1, 0, 1, 2, 3, 2, 3]


def current_weights(weights: Array) -> Array:
    """Return `weights` as today's [set, feature]. A feature that they lack gets a weight of 0."""
    if np.shape(weights) == (2, 20):
        weights = np.tile(np.asarray(weights)[:, _VERSION_1_FEATURES], (2, 1))
    if np.shape(weights) != (4, 10):
        return weights
    old_sets = np.asarray(weights)[_VERSION_2_SETS]
    migrated = np.zeros((WEIGHT_SETS, FEATURES), old_sets.dtype)
    for feature, old_feature in _VERSION_2_FEATURES.items():
        migrated[:, feature] = old_sets[:, old_feature]
    return migrated
