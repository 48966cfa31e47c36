"""Elo ratings for many agents at once: the Bradley-Terry model, with honest intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from connectx.agents.players.model import Array
from connectx.tools.matches.statistics import Z
from connectx.tools.matches.tally import Tally

_ELO_A_LOGIT = 400 / math.log(10)


def ratings(count: int, tallies: Mapping[tuple[int, int], Tally]) -> tuple[Array, Array]:
    """Ratings whose mean is 0, and the half-widths of their 95% intervals.

    Each pairing gets one more sample, half a win and half a loss, which keeps a sweep finite. The
    intervals use each pairing's own variance (a sandwich estimate), so draws and pairs narrow them.
    """
    sides = np.zeros((len(tallies), count))
    for row, pair in zip(sides, tallies, strict=True):
        row[list(pair)] = 1, -1
    worth = np.array([tally.worth for tally in tallies.values()])
    means = np.array([tally.samples.mean for tally in tallies.values()])
    variances = np.array([tally.samples.variance for tally in tallies.values()])
    size = worth + 1
    score = (worth * means + 0.5) / size
    scatter = worth * (variances + (means - score) ** 2) + (score**2 + (1 - score) ** 2) / 2

    def loss(strengths: Array) -> tuple[float, Array]:
        gaps = sides @ strengths
        likelihood = size @ (score * log_expit(gaps) + (1 - score) * log_expit(-gaps))
        return -likelihood, sides.T @ (size * (expit(gaps) - score))

    strengths = minimize(loss, np.zeros(count), jac=True, method="BFGS", tol=1e-9).x
    expected = expit(sides @ strengths)
    curvature = sides.T @ (sides * (size * expected * (1 - expected))[:, None])
    bread = np.linalg.pinv(curvature, 1e-12, hermitian=True)
    covariance = bread @ sides.T @ (sides * scatter[:, None]) @ bread
    spread = Z * np.sqrt(np.diag(covariance))
    return _ELO_A_LOGIT * (strengths - strengths.mean()), _ELO_A_LOGIT * spread
