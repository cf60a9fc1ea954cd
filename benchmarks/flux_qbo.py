"""The column model's QBO under an emulator against its QBO under AD99, over 100 years."""

import argparse
import sys
import tempfile
from pathlib import Path

from gwbridge import coupling, qbo

YEARS, SPIN_UP_YEARS = 100, 4
MOST_PERIOD_CHANGE, MOST_AMPLITUDE_CHANGE = 0.02, 0.03


def measured(emulator: str | None, seed: int) -> qbo.Measurement:
    with tempfile.TemporaryDirectory() as folder:
        run = coupling.run(
            Path(folder) / "run",
            days=360 * (YEARS + SPIN_UP_YEARS),
            emulator=emulator,
            set={"column_model_nml.seed": seed},
            show_progress=False,
        )
        return qbo.measure(run.folder, spin_up=f"{SPIN_UP_YEARS}y")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("emulator", nargs="?", default="mima-flux")
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    met = True
    for seed in range(1, given.seeds + 1):
        control, emulated = measured(None, seed), measured(given.emulator, seed)
        if not emulated.cycles:
            sys.exit(f"Missed: with seed {seed} the emulator gives no QBO.")
        period = emulated.period_months / control.period_months - 1
        amplitude = emulated.amplitude_ms / control.amplitude_ms - 1
        print(
            f"seed {seed}: period {control.period_months:.2f} -> {emulated.period_months:.2f} "
            f"months ({period:+.1%}), amplitude {control.amplitude_ms:.2f} -> "
            f"{emulated.amplitude_ms:.2f} m/s ({amplitude:+.1%})"
        )
        met &= abs(period) <= MOST_PERIOD_CHANGE and abs(amplitude) <= MOST_AMPLITUDE_CHANGE
    if not met:
        sys.exit("Missed: the targets are 2 % in period and 3 % in amplitude.")


if __name__ == "__main__":
    main()
