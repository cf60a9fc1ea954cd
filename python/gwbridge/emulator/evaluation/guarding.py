"""What an emulator's guard achieves, as the bridge applies it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gwbridge.emulator.evaluation.metrics import absolute_error, correlation, drag_samples
from gwbridge.emulator.runtime import Emulator

_PERCENTILE = 99.9


@dataclass(frozen=True)
class GuardScore:
    """Errors are in m/s2, and shares are of the columns."""

    threshold: float
    correlation: float  # of the predicted with the true AE, over the samples
    fallback_share: float
    out_of_range_share: float  # a part of the fallbacks
    tail_unguarded: float  # the 99.9th percentile of AE
    tail_guarded: float


def score_guard(
    guarded: Emulator, chunks: Iterable[xr.Dataset], unguarded_errors: np.ndarray
) -> GuardScore:
    """`guarded` is newly opened with guard="fallback". The errors are AE on (2, columns)."""
    assert guarded.contents.guard is not None
    predicted, left = [], []
    for chunk in chunks:
        predicted.append(guarded.predicted_error(chunk).astype(np.float32))
        errors = absolute_error(drag_samples(guarded.predict(chunk)), drag_samples(chunk))
        left.append(errors.astype(np.float32))
    columns = unguarded_errors.shape[1]
    return GuardScore(
        threshold=guarded.contents.guard.threshold,
        correlation=correlation(np.hstack(predicted), unguarded_errors),
        fallback_share=guarded.statistic("fallbacks") / columns,
        out_of_range_share=guarded.statistic("out_of_range") / columns,
        tail_unguarded=float(np.percentile(unguarded_errors, _PERCENTILE)),
        tail_guarded=float(np.percentile(np.hstack(left), _PERCENTILE)),
    )
