"""Two views of an oscillation that do not depend on its changes of sign."""

import numpy as np

from gwbridge.qbo.timeline import Timeline

_SHORTEST_PERIOD_MONTHS = 3.0
_FEWEST_SAMPLES = 12
_PADDING = 8


def _coarse_anomaly(wind: np.ndarray, grid: Timeline) -> tuple[np.ndarray, float]:
    """Means over about a month, less their own mean, and their spacing in months."""
    size = max(1, grid.samples_in(1.0))
    means = wind[: len(wind) // size * size].reshape(-1, size).mean(axis=1)
    present = means[np.isfinite(means)]
    if len(present) < _FEWEST_SAMPLES or np.ptp(present) < 1e-6:
        return np.empty(0), size * grid.step
    return means - present.mean(), size * grid.step


def spectral_period(wind: np.ndarray, grid: Timeline) -> float | None:
    """The period in months of the sinusoid that fits best, if the record is as long as that.

    The periodogram finds the peak, and least squares then places it, since a Fourier bin is
    several months wide in a record of ten years.
    """
    anomaly, step = _coarse_anomaly(wind, grid)
    if not len(anomaly):
        return None
    power = np.abs(np.fft.rfft(np.nan_to_num(anomaly), _PADDING * len(anomaly)))
    frequencies = np.fft.rfftfreq(_PADDING * len(anomaly), step)
    lowest = 1 / (step * len(anomaly))
    allowed = (frequencies >= lowest) & (frequencies <= 1 / _SHORTEST_PERIOD_MONTHS)
    if not allowed.any():
        return None
    best = frequencies[allowed][np.argmax(power[allowed])]
    present = np.flatnonzero(np.isfinite(anomaly))
    for reach in (lowest / 2, lowest / 12, lowest / 72, lowest / 432):
        trials = best + np.linspace(-reach, reach, 13)
        best = trials[np.argmax(_explained(anomaly[present], step * present, trials))]
    return float(1 / best) if best >= lowest else None


def _explained(anomaly: np.ndarray, months: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The sum of squares that a sinusoid with a free mean explains, at each frequency."""
    angles = 2 * np.pi * frequencies[:, None] * months
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    basis -= basis.mean(axis=-1, keepdims=True)
    projections = basis @ anomaly
    inverse = np.linalg.pinv(basis @ basis.transpose(0, 2, 1), hermitian=True)
    return np.einsum("fi,fij,fj->f", projections, inverse, projections)


def least_autocorrelation(wind: np.ndarray, grid: Timeline) -> float:
    """Near -1 for an oscillation, which opposes itself half a period on; near 0 for noise."""
    anomaly = np.nan_to_num(_coarse_anomaly(wind, grid)[0])
    if not len(anomaly):
        return 0.0
    covariance = np.fft.irfft(np.abs(np.fft.rfft(anomaly, 2 * len(anomaly))) ** 2)
    return float(covariance.min() / covariance[0])
