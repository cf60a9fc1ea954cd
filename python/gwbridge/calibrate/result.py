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
    """docs/calibration.md describes each field. Without a surrogate there is no best setting."""

    method: str
    status: str  # "met", "not_met", "unreachable" or "too_few_qbos"
    target: Target
    parameters: Ranges
    each_run: tuple[Trial, ...] = field(repr=False)
    best: dict[str, float] | None = None
    predicted: dict[str, float] | None = None  # the QBO at `best`, and its misfit
    posterior: dict[str, dict[str, float]] | None = None
    samples: np.ndarray | None = field(default=None, repr=False)  # on (sample, parameter)
    effective_samples: float | None = None
    ruled_out_by_wave: list[float] | None = None
    ensemble_means: list[dict[str, float]] | None = None
    warnings: tuple[str, ...] = ()
    files: dict[str, Path] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        return len(self.each_run)

    @property
    def ruled_out_fraction(self) -> float | None:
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
