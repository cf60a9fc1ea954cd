"""What a calibration found."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gwbridge.calibrate.space import Ranges
from gwbridge.calibrate.target import Target
from gwbridge.calibrate.trials import Trial


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a calibration found. What needs a surrogate is None if too few runs had a QBO.

    Attributes:
        method: `"history-matching"` or `"eki"`.
        status: `"met"`, `"not_met"` (more waves may meet the target), `"unreachable"` (the whole
            space is ruled out) or `"too_few_qbos"`.
        target: The QBO that was aimed for.
        parameters: Each parameter's range.
        each_run: Each run's name, wave, parameter values, status and QBO. Its status is `"qbo"`,
            `"no_qbo"`, `"too_short"` or `"failed"`.
        best: The posterior's mode. For an unreachable target, the values whose predicted QBO is
            nearest to it.
        predicted: The surrogate's period and amplitude at `best`, their standard deviations, and
            the `misfit` I². No run is made there.
        posterior: For each parameter the `mean`, `sd` and `median`, and the 95 % interval from
            `low` to `high`.
        samples: The posterior's samples, on (sample, parameter).
        effective_samples: How many independent samples those are worth.
        surrogate_check: How well the surrogate predicts withheld runs. It holds `trusted` and the
            names of the `runs`. Under `period` and `amplitude` it holds the `rmse`, the
            `explained_variance`, the `share_within_interval` of 95 %, the
            `rms_standardised_error`, and each run's `predicted` value and its `sd`.
        ruled_out_by_wave: For history matching, the share of the space ruled out after each wave.
        ensemble_means: For `"eki"`, the ensemble's mean before each wave and after the last.
        warnings: What casts doubt on the result.
        files: The files that were written, by their kind.
    """

    method: str
    status: str
    target: Target
    parameters: Ranges
    each_run: tuple[Trial, ...] = field(repr=False)
    best: dict[str, float] | None = None
    predicted: dict[str, float] | None = None
    posterior: dict[str, dict[str, float]] | None = None
    samples: np.ndarray | None = field(default=None, repr=False)
    effective_samples: float | None = None
    ruled_out_by_wave: list[float] | None = None
    ensemble_means: list[dict[str, float]] | None = None
    warnings: tuple[str, ...] = ()
    files: dict[str, Path] = field(default_factory=dict)
    surrogate_check: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.each_run)

    @property
    def ruled_out_fraction(self) -> float | None:
        """For history matching, the share of the space ruled out in the end."""
        return self.ruled_out_by_wave[-1] if self.ruled_out_by_wave else None

    def as_json(self) -> dict[str, Any]:
        """What `gwbridge calibrate --json` prints."""
        plain = {key: value for key, value in vars(self).items() if key != "samples"}
        return plain | {
            "target": asdict(self.target),
            "runs": self.runs,
            "runs_by_status": dict(Counter(trial.status for trial in self.each_run)),
            "ruled_out_fraction": self.ruled_out_fraction,
            "each_run": [asdict(trial) for trial in self.each_run],
            "warnings": list(self.warnings),
            "files": {name: str(path) for name, path in self.files.items()},
        }
