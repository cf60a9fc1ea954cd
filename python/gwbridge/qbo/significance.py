"""Differences of means between two runs: Welch's test, and the length of run that it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

POWER = 0.8
"""The chance of detection for which the length of run is worked out."""

_MOST_SAMPLES = 1e6
_ROUNDING = 1e-6
"""No mean is known better than this, in months, m/s or K, however regular its samples."""


@dataclass(frozen=True)
class Difference:
    """A run's mean less the control's, with its confidence interval."""

    value: float
    low: float
    high: float
    p_value: float
    significant: bool
    years_to_detect: float | None
    """How long both runs must be to show a difference this large. None if they already do, or if
    it is too near zero for any run."""


@dataclass(frozen=True)
class Mean:
    """A sample mean, or an array of them, whose variance is `noise / count`."""

    value: Any
    noise: Any
    count: Any
    freedom: int
    """The degrees of freedom with which `noise` is known."""


def _freedom(length: int) -> int:
    """How many of a series' slowest cosines to use: a third, but three where there are three."""
    return min(length - 1, max(3, length // 3))


def mean_of(series: np.ndarray) -> Mean:
    """The mean along the first axis, of samples that need not be independent. NaN is skipped.

    Only slow variations make a mean uncertain: persistence adds to them, and a swing from one
    sample to the next cancels. So the noise is the mean power of the slowest cosines. Up to four
    samples, that is their variance.
    """
    length, present = len(series), np.isfinite(series)
    count = np.maximum(present.sum(axis=0), 1)
    value = np.nansum(series, axis=0) / count
    angles = np.outer(np.arange(1, _freedom(length) + 1), np.arange(length) + 0.5) * np.pi / length
    projections = np.tensordot(np.cos(angles), np.where(present, series - value, 0.0), 1)
    return Mean(value, 2 * np.mean(projections**2, axis=0) / count, count, _freedom(length))


def welch(control: Mean, run: Mean) -> tuple[Any, Any, Any]:
    """The standard error, degrees of freedom and two-sided p of a difference of two means."""
    from scipy.special import stdtr

    own, other = (np.maximum(one.noise / one.count, _ROUNDING**2) for one in (control, run))
    error = np.sqrt(own + other)
    freedom = (own + other) ** 2 / (own**2 / control.freedom + other**2 / run.freedom)
    return error, freedom, 2 * stdtr(freedom, -np.abs(run.value - control.value) / error)


def samples_to_detect(value: float, noise_sum: float, alpha: float) -> int | None:
    """How many samples each run needs for a difference of `value` to be found with `POWER`."""
    from scipy.special import ndtri, stdtrit

    if abs(value) <= _ROUNDING:
        return None
    noise = noise_sum / value**2
    count = max(2, math.ceil((ndtri(1 - alpha / 2) + ndtri(POWER)) ** 2 * noise))
    if count > _MOST_SAMPLES:
        return None
    while count < stdtrit(2 * _freedom(count), [1 - alpha / 2, POWER]).sum() ** 2 * noise:
        count += 1
    return count


def difference(
    control: Sequence[float], run: Sequence[float], alpha: float, years_a_cycle: float
) -> Difference | None:
    """Compare a figure that each cycle has. None unless both runs have two cycles or more."""
    from scipy.special import stdtrit

    if min(len(control), len(run)) < 2:
        return None
    means = [mean_of(np.array(one)) for one in (control, run)]
    value = float(means[1].value - means[0].value)
    error, freedom, p = welch(*means)
    margin = float(stdtrit(freedom, 1 - alpha / 2) * error)
    cycles = None if p < alpha else samples_to_detect(value, means[0].noise + means[1].noise, alpha)
    # The part cycles at a record's two ends come to one cycle on average.
    years = None if cycles is None else (cycles + 1) * years_a_cycle
    return Difference(value, value - margin, value + margin, float(p), bool(p < alpha), years)


def discoveries(p_values: np.ndarray, alpha: float) -> np.ndarray:
    """Which of many tests to believe, at a false discovery rate (Benjamini and Hochberg)."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    passing = ordered[ordered <= alpha * np.arange(1, len(ordered) + 1) / len(ordered)]
    return p_values <= passing.max(initial=-1.0)
