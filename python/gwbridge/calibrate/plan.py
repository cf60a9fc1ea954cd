"""A calibration's choices, completed and checked before any run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gwbridge import qbo
from gwbridge.calibrate.history_matching import DESIGNS
from gwbridge.calibrate.space import Space
from gwbridge.calibrate.target import Target
from gwbridge.calibrate.trials import Measuring, Trial, changes_for
from gwbridge.coupling.run_setup import Setup
from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.namelist.bridge_group import GROUP, scheme_of
from gwbridge.sets.inputs import Snapshot
from gwbridge.sets.integrations import Integrating, Integration, checked, model_files, with_changes
from gwbridge.sets.weather import SEED_KEY, has_seeded_weather

HISTORY_MATCHING, EKI = METHODS = ("history-matching", "eki")

_COLUMN_MODEL_DAYS = 22 * 360
_SPIN_UP = "2y"
# After the spin-up, less than the shorter of these rarely holds two whole cycles.
_LEAST_YEARS, _LEAST_TARGET_PERIODS = 6, 3
_MOST_RUNS = 1000  # fitting a Gaussian process grows with the cube of this
_WAVES = {HISTORY_MATCHING: 6, EKI: 5}


@dataclass(frozen=True)
class Plan:
    method: str
    target: Target
    space: Space
    model: Integration
    setup: Setup
    inputs: Snapshot
    analysis: dict[str, Any]
    wave_size: int | None  # as asked for
    sizes: list[int]
    design: str | None
    seed: int

    def problem(self) -> dict[str, Any]:
        """What must stay the same for a calibration to be continued. More waves may follow."""
        return {
            "method": self.method,
            "target": asdict(self.target),
            "parameters": [[name, *ends] for name, ends in self.space.ranges.items()],
            "model": self.setup.checksums(),
            "days": self.model.days,
            "analysis": self.analysis,
            "wave_size": self.wave_size,
            "design": self.design,
            "seed": self.seed,
        }

    def task_for(self, trial: Trial, number: int) -> Measuring:
        """Each run of the column model has its own weather, and so its own chance error."""
        changes = changes_for(trial.settings)
        if has_seeded_weather(self.setup):
            changes[SEED_KEY] = int(np.random.default_rng([self.seed, number]).integers(2**31 - 1))
        integrating = Integrating.of(with_changes(self.model, changes), self.inputs)
        return Measuring(trial, integrating, self.analysis)


def make_plan(
    method: str,
    target: Target,
    space: Space,
    model: Integration,
    analysis: Mapping[str, Any],
    *,
    waves: int | None,
    wave_size: int | None,
    design: str | None,
    seed: int,
) -> Plan:
    if method not in METHODS:
        raise GwbridgeError(f"'{method}' is not a method. {suggestion(method, METHODS)}")
    if method == EKI and design:
        raise GwbridgeError("Only history matching has a design. Leave it out for eki.")
    if design and design not in DESIGNS:
        raise GwbridgeError(f"'{design}' is not a design. {suggestion(design, DESIGNS)}")
    if not isinstance(seed, int) or seed < 0:
        raise GwbridgeError(f"The seed is {seed!r}. Give a whole number of 0 or more.")
    if model.template is None and model.days is None:
        model = replace(model, days=_COLUMN_MODEL_DAYS)
    setup, days = checked(model)
    analysis = {"spin_up": _SPIN_UP, **analysis}
    _check_length(days, target, qbo.Options(**analysis))
    _check_model(model, setup, space)
    design = (design or "random") if method == HISTORY_MATCHING else None
    sizes = _sizes(design, len(space.names), _WAVES[method] if waves is None else waves, wave_size)
    return Plan(
        method,
        target,
        space,
        replace(model, days=days),
        setup,
        Snapshot.of(model_files(model).paths()),
        analysis,
        wave_size,
        sizes,
        design,
        seed,
    )


def _sizes(design: str | None, parameters: int, waves: int, wave_size: int | None) -> list[int]:
    first = later = 5 * parameters if design else 2 * parameters + 1
    if design == "informative":
        later = 2 * parameters
    if wave_size is not None:
        first = later = wave_size
    least = 1 if design else parameters + 1  # an ensemble must span the space
    if not (isinstance(first, int) and first >= least):
        raise GwbridgeError(f"A wave of {first} runs is too small. Give {least} or more.")
    if not (isinstance(waves, int) and waves >= 1 and first + (waves - 1) * later <= _MOST_RUNS):
        raise GwbridgeError(
            f"Cannot make {waves} waves of {later} runs. Give from 1 wave up to as many as make "
            f"{_MOST_RUNS:,} runs in all."
        )
    return [first] + [later] * (waves - 1)


def _check_length(days: int, target: Target, analysis: qbo.Options) -> None:
    least_years = min(_LEAST_YEARS, _LEAST_TARGET_PERIODS * target.period_months / 12)
    if days / 360 - analysis.months("spin_up", 30.0) / 12 < least_years:
        raise GwbridgeError(
            f"Runs of {days} days leave under {least_years:.2g} years after a spin-up of "
            f"{analysis.spin_up}, which is too short to measure a QBO. Give more days."
        )


def _check_model(model: Integration, setup: Setup, space: Space) -> None:
    if scheme_of(setup.model.namelist) == "emulator":
        raise GwbridgeError(
            "An emulator ignores cg_drag_nml, so it cannot be tuned. Switch back with --ad99."
        )
    tuned = {name.lower() for name in changes_for(dict.fromkeys(space.names, 0.0))}
    for name in model.set:
        if name.lower() in (*tuned, SEED_KEY):
            raise GwbridgeError(f"The calibration sets {name} for each run. Do not set it as well.")
    _check_ranges(model, space)


def _check_ranges(model: Integration, space: Space) -> None:
    """The bridge's AD99 refuses values that make no sense, so it is tried on each range's ends."""
    on_bridge = {**model.set, f"{GROUP}.scheme": "ad99", f"{GROUP}.allow_other_settings": True}
    Setup.read(model.template, None, on_bridge)
    for index, name in enumerate(space.names):
        for end in (1e-3, 1 - 1e-3):  # just inside, since an end may be zero
            point = np.where(np.arange(len(space.names)) == index, end, 0.5)
            try:
                Setup.read(model.template, None, on_bridge | changes_for(space.settings(point)))
            except GwbridgeError as error:
                raise GwbridgeError(f"The range of {name} is too wide. {error}") from None
