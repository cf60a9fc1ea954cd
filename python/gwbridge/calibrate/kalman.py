"""Ensemble Kalman inversion."""

from dataclasses import dataclass

import numpy as np

from gwbridge.calibrate.evidence import Evidence, Goal, Simulate
from gwbridge.calibrate.space import maximin_hypercube

_RELAXATION = 0.45  # the share of its former spread that the ensemble keeps after a step
_TOWARDS_AN_EDGE = 0.9  # of the way, at most; members that met on an edge could never part again


@dataclass(frozen=True)
class Inversion:
    ensembles: list[np.ndarray]  # each that was run, and last the one that they led to
    evidence: Evidence

    @property
    def mean(self) -> np.ndarray:
        return self.ensembles[-1].mean(axis=0)


def kalman_step(
    members: np.ndarray, figures: np.ndarray, target: np.ndarray, gamma: np.ndarray
) -> np.ndarray:
    """theta + C_theta,f (Gamma + C_ff)^-1 (z - f(theta)), with one member a row."""
    count = members.shape[1]
    covariance = np.cov(np.hstack([members, figures]), rowvar=False)
    gain = np.linalg.solve(gamma + covariance[count:, count:], covariance[count:, :count])
    return members + (target - figures) @ gain


def invert(
    simulate: Simulate,
    goal: Goal,
    dimensions: int,
    size: int,
    iterations: int,
    random: np.random.Generator,
) -> Inversion:
    """Move an ensemble of `size` members, which starts as a maximin Latin hypercube."""
    members = maximin_hypercube(size, dimensions, random)
    waves: list[Evidence] = []
    for _ in range(iterations):
        waves.append(simulate(members))
        members = _next_ensemble(waves[-1], goal, random)
    return Inversion([*(wave.points for wave in waves), members], sum(waves[1:], waves[0]))


def _next_ensemble(wave: Evidence, goal: Goal, random: np.random.Generator) -> np.ndarray:
    """Members without figures take no part in the step, and are drawn anew among the others."""
    good, members = wave.measured, wave.points.copy()
    lost, dimensions = int((~good).sum()), members.shape[1]
    if good.sum() <= dimensions:
        # So few span only a slice of the space, which the ensemble would then never leave.
        fresh = maximin_hypercube(lost, dimensions, random)
        partners = random.choice(members[good], lost) if good.any() else fresh
        members[~good] = (fresh + partners) / 2
        return members
    gamma = np.diag(goal.errors**2 + np.median(wave.errors[good], axis=0) ** 2)
    before = members[good]
    after = kalman_step(before, wave.figures[good], goal.figures, gamma)
    members[good] = _within_cube(before, _relaxed(before, after))
    centre = members[good].mean(axis=0)
    anomalies = (members[good] - centre) / np.sqrt(good.sum() - 1)
    members[~good] = _within_cube(
        centre, centre + random.normal(size=(lost, good.sum())) @ anomalies
    )
    return members


def _relaxed(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The step's mean, with part of the former spread about it.

    The target's errors are so small beside the ranges that a plain step draws a few members into
    one point. On a model that is not linear that point is wrong, and they stay there.
    """
    former = after.mean(axis=0) + before - before.mean(axis=0)
    return after + _RELAXATION * (former - after)


def _within_cube(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    reach = _TOWARDS_AN_EDGE
    return np.clip(after, before - reach * before, before + reach * (1 - before))
