"""The QBO of one wind record."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, get_args

import numpy as np

from gwbridge.qbo import structure, verdict
from gwbridge.qbo.options import Options, Phase
from gwbridge.qbo.record import Record
from gwbridge.qbo.sources import Source, read_record, take_inventory
from gwbridge.qbo.spectrum import spectral_period
from gwbridge.qbo.timeline import days_a_month
from gwbridge.qbo.transitions import Cycle, cycles_between, onsets, running_mean


@dataclass(frozen=True, eq=False)
class Measurement:
    """What `measure` found. Without a QBO there are no cycles, and their figures are None."""

    status: verdict.Status
    reason: str
    period_months: float | None
    period_se: float | None
    amplitude_ms: float | None
    amplitude_se: float | None
    easterly_ms: float | None
    westerly_ms: float | None
    spectral_period_months: float | None
    level_hpa: float | None
    warnings: tuple[str, ...]
    each_cycle: tuple[Cycle, ...] = field(repr=False)
    options: Options = field(repr=False)
    record: Record = field(repr=False)

    @property
    def cycles(self) -> int:
        return len(self.each_cycle)

    @cached_property
    def smoothed(self) -> np.ndarray:
        """The smoothed wind in m/s on (time, level)."""
        width = _window(self.record, self.options)
        return np.column_stack([running_mean(wind, width) for wind in self.record.wind.T])

    @cached_property
    def amplitude_by_level(self) -> dict[float, float]:
        """The amplitude in m/s at each pressure in hPa."""
        return structure.amplitude_by_level(self.record, self.smoothed, self.each_cycle)

    @cached_property
    def descent(self) -> dict[Phase, structure.Descent | None]:
        period, threshold = self.period_months, self.options.threshold
        return {
            phase: structure.descent(self.record, self.smoothed, phase, threshold, period)
            if period
            else None
            for phase in get_args(Phase)
        }

    def as_json(self) -> dict[str, Any]:
        """What `gwbridge qbo --json` prints."""
        record, grid = self.record, self.record.timeline
        nested = ("each_cycle", "options", "record")
        return {
            **{key: getattr(self, key) for key in self.__dataclass_fields__ if key not in nested},
            "warnings": list(self.warnings),
            "cycles": self.cycles,
            "each_cycle": [
                {
                    **asdict(cycle),
                    "start": grid.date(cycle.start),
                    "end": grid.date(cycle.end),
                    "period_months": cycle.period_months,
                    "amplitude_ms": cycle.amplitude_ms,
                }
                for cycle in self.each_cycle
            ],
            "amplitude_by_level": [
                {"level_hpa": level, "amplitude_ms": amplitude}
                for level, amplitude in self.amplitude_by_level.items()
            ],
            "descent": {phase: one and asdict(one) for phase, one in self.descent.items()},
            "input": {
                "sources": list(record.sources),
                "variable": record.variable,
                "units": record.units,
                "latitudes": list(record.latitudes),
                "start": grid.date(grid.months[0]),
                "end": grid.date(grid.months[-1]),
                "calendar": grid.calendar,
                "sampling": grid.sampling,
                "gaps": list(record.gaps),
            },
            "options": asdict(self.options),
        }


def measure(source: Source, **options: Any) -> Measurement:
    """Measure the QBO in files, a run folder or an xarray object. `Options` lists the keywords."""
    chosen = Options(**options)
    return measure_record(read_record(take_inventory(source, chosen), chosen), chosen)


def measure_record(record: Record, options: Options) -> Measurement:
    grid, wind = record.timeline, record.wind[:, record.level_index]
    smoothed = running_mean(wind, _window(record, options))
    starts = onsets(smoothed, grid, options.onset, options.threshold)
    cycles = cycles_between(starts, smoothed, grid)
    spectral = spectral_period(wind, grid)
    spell = verdict.longest_spell(smoothed, grid, options.threshold)
    status, reason = verdict.judge(cycles, smoothed, grid, spell, spectral)
    if status != "qbo":
        cycles = []
    doubts = verdict.doubts(cycles, grid, spell, spectral) if cycles else []
    period, period_se = _mean_and_error([cycle.period_months for cycle in cycles])
    amplitude, amplitude_se = _mean_and_error([cycle.amplitude_ms for cycle in cycles])
    return Measurement(
        status=status,
        reason=reason,
        period_months=period,
        period_se=period_se,
        amplitude_ms=amplitude,
        amplitude_se=amplitude_se,
        easterly_ms=_mean_and_error([cycle.easterly_ms for cycle in cycles])[0],
        westerly_ms=_mean_and_error([cycle.westerly_ms for cycle in cycles])[0],
        spectral_period_months=spectral,
        level_hpa=record.level_hpa,
        warnings=(*record.warnings, *doubts),
        each_cycle=tuple(cycles),
        options=options,
        record=record,
    )


def _window(record: Record, options: Options) -> float:
    """The width of the running mean, in samples."""
    grid = record.timeline
    return options.months("smoothing", days_a_month(grid.calendar)) / grid.step


def _mean_and_error(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The mean, and sd/sqrt(n) from the population sd, as King et al. report them."""
    mean = float(np.mean(values)) if values else None
    return mean, float(np.std(values) / np.sqrt(len(values))) if len(values) > 1 else None
