"""An emulator that has seen only weak winds in the column model: unguarded, guarded, adjusted.

It trains on a control with one seed, and all scored runs, their control included, have another.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from gwbridge import GwbridgeError, columns, coupling, qbo
from gwbridge.adjustment import run_adjusted
from gwbridge.columns.inputs import wind_range
from gwbridge.emulator.training import train
from gwbridge.qbo.summary import headline

WEAK_WIND_RANGE = 60.0  # m/s of u: about a tenth of the control's columns have less
MOST_PERIOD_CHANGE = 0.05
MOST_FALLBACKS_LEFT = 0.2
SEGMENT_DAYS = 3600
SCORED = {"column_model_nml.seed": 2, "gwbridge_nml.shadow_share": 0.1}


def weak_wind_emulator(folder: Path) -> tuple[Path, Path]:
    """Its training data, and its guarded file."""
    recording = {"gwbridge_nml.scheme": "ad99", "gwbridge_nml.record_calls": 0.5}
    recorded = coupling.run(folder / "recorded", set=recording, show_progress=False)
    every = columns.open_columns(columns.build_columns(recorded.recordings, folder / "all.nc").path)
    data, emulator = folder / "weak.nc", folder / "weak.pt"
    is_weak = wind_range(every["ucomp"].values) < WEAK_WIND_RANGE
    columns.write_columns(every.isel(column=is_weak), data)
    if not emulator.exists():
        train(data, emulator, arch="mlp", steps=800, level_weighting=0.75, guard=True)
    return data, emulator


def period(folder: Path, name: str, emulator: Path | None, guard: str) -> float | None:
    """Of the QBO over 40 years, in months. None if there is none, or the model fails."""
    keys = {**SCORED, "gwbridge_nml.guard": guard}
    try:
        run = coupling.run(folder / name, emulator=emulator, set=keys, show_progress=False)
    except GwbridgeError as error:
        if "FATAL" not in str(error):
            raise
        print(f"{name}: {error}")
        return None
    found = qbo.measure(run.folder)
    print(f"{name}: {headline(found)} {describe(run.statistics)}")
    return found.period_months


def describe(statistics: dict) -> str:
    share, error = (
        statistics["fallbacks"] / statistics["columns"],
        statistics["shadow_relative_error"],
    )
    return f"Fallbacks: {share:.1%}. " + (f"RE of the rest: {error:.1%}." if error else "")


def adjusted_fallbacks(folder: Path, data: Path, emulator: Path) -> list[float]:
    """The count in each of three segments, between which lie two rounds of adjustment."""
    run = run_adjusted(
        folder / "adjusted",
        data=data,
        emulator=emulator,
        days=3 * SEGMENT_DAYS,
        segment_days=SEGMENT_DAYS,
        set=SCORED,
    )
    for number, segment in enumerate(run.segments):
        print(f"After {number} rounds: {describe(segment.statistics)}")
    period(folder, "guarded, after two rounds", run.emulator, "fallback")
    return [segment.statistics["fallbacks"] or 0 for segment in run.segments]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="a folder to keep the work in, or to resume")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch)
        data, emulator = weak_wind_emulator(folder)
        control = period(folder, "control", None, "off")
        unguarded = period(folder, "unguarded", emulator, "off")
        guarded = period(folder, "guarded", emulator, "fallback")
        fallbacks = adjusted_fallbacks(folder, data, emulator)

    def is_kept(months: float | None) -> bool:
        return bool(months and control and abs(months / control - 1) <= MOST_PERIOD_CHANGE)

    met = {
        "the unguarded emulator spoils the QBO": not is_kept(unguarded),
        "the guard keeps the period": is_kept(guarded),
        "adjustment cuts the fallbacks": fallbacks[-1] < MOST_FALLBACKS_LEFT * fallbacks[0],
    }
    if missed := [name for name, is_met in met.items() if not is_met]:
        sys.exit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
