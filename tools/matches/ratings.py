"""Fit Elo ratings for many agents at once, each with a 95% interval.

This is the Bradley-Terry model: each agent has a strength, and its expected score against another
is the logistic function of their difference. `ratings` finds the strengths that make the results
most likely, and scales them to Elo.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from connectx.agents.players.model import Array
from connectx.tools.matches.statistics import Z
from connectx.tools.matches.tally import Tally

ELO_PER_LOGIT = 400 / math.log(10)


def ratings(count: int, tallies: Mapping[tuple[int, int], Tally]) -> tuple[Array, Array]:
    """Return the ratings of `count` agents, whose mean is 0, and half of each 95% interval."""
    elos, covariance = _fit(count, tallies)
    return elos, Z * np.sqrt(np.diag(covariance))


def certainly_stronger(count: int, tallies: Mapping[tuple[int, int], Tally]) -> Array:
    """Return a table of booleans: whether the 95% interval of [a] less [b] lies above 0.

    Two ratings' own intervals may overlap even so, since their errors are not independent.
    """
    elos, covariance = _fit(count, tallies)
    variances = np.diag(covariance)
    variance_of_gaps = variances[:, None] + variances[None, :] - 2 * covariance
    margins = Z * np.sqrt(np.maximum(variance_of_gaps, 0))
    is_stronger: Array = elos[:, None] - elos[None, :] > margins
    return is_stronger


def _fit(count: int, tallies: Mapping[tuple[int, int], Tally]) -> tuple[Array, Array]:
    """Return the ratings, and the covariance of their errors.

    `tallies` holds the results of each pair of agents, by their indices. Each pairing gets one more
    sample, half a win and half a loss, which keeps the ratings finite when one side wins every
    game. The intervals use each pairing's own variance (a sandwich estimate), so draws and paired
    games narrow them.
    """
    # scipy takes longer to import than most commands take to run.
    from scipy.optimize import minimize
    from scipy.special import expit, log_expit

    # One row for each pairing, so that `design @ strengths` gives each pairing's gap.
    design = np.zeros((len(tallies), count))
    for row, (first, second) in zip(design, tallies, strict=True):
        row[first] = 1
        row[second] = -1
    independent_samples = np.array([tally.worth for tally in tallies.values()])
    means = np.array([tally.samples.mean for tally in tallies.values()])
    variances = np.array([tally.samples.variance for tally in tallies.values()])
    size = independent_samples + 1
    score = (independent_samples * means + 0.5) / size
    # The squared deviations from `score`: of the real samples, and of the added one.
    real_scatter = independent_samples * (variances + (means - score) ** 2)
    added_scatter = (score**2 + (1 - score) ** 2) / 2
    scatter = real_scatter + added_scatter

    def loss(strengths: Array) -> tuple[float, Array]:
        """Return the negative log-likelihood, and its gradient."""
        gaps = design @ strengths
        likelihood = size @ (score * log_expit(gaps) + (1 - score) * log_expit(-gaps))
        return -likelihood, design.T @ (size * (expit(gaps) - score))

    strengths = minimize(loss, np.zeros(count), jac=True, method="BFGS", tol=1e-9).x
    expected = expit(design @ strengths)
    curvature = design.T @ (design * (size * expected * (1 - expected))[:, None])
    # Adding a constant to all strengths changes nothing, so only a pseudo-inverse exists.
    inverse_curvature = np.linalg.pinv(curvature, 1e-12, hermitian=True)
    covariance = inverse_curvature @ design.T @ (design * scatter[:, None]) @ inverse_curvature
    return ELO_PER_LOGIT * (strengths - strengths.mean()), ELO_PER_LOGIT**2 * covariance
