"""How well the guard of small WaveNet finds its errors on columns that neither has seen."""

import argparse
import sys
import tempfile
from pathlib import Path

from gwbridge.emulator.evaluation import evaluate
from gwbridge.emulator.evaluation.metrics import SECONDS_PER_DAY
from gwbridge.emulator.training import add_guard, train

LEAST_CORRELATION = 0.85
MOST_FALLBACKS = 0.05
MOST_TAIL_LEFT = 0.5
MIMA = Path(__file__).resolve().parents[2] / "shared" / "data" / "mima"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", type=Path, default=MIMA / "train.nc")
    parser.add_argument("--validation", type=Path, default=MIMA / "validation.nc")
    parser.add_argument("--emulator", type=Path, help="guard this file, and train no WaveNet")
    parser.add_argument("--keep", type=Path, help="where to leave the guarded file")
    options = parser.parse_args()
    if not (options.train.exists() and options.validation.exists()):
        print("Skipped: give MiMA columns with --train and --validation.")
        return

    with tempfile.TemporaryDirectory() as folder:
        guarded = options.keep or Path(folder, "guarded.pt")
        if options.emulator:
            add_guard(options.emulator, options.train, guarded)
        else:
            train(options.train, guarded, arch="wavenet", guard=True)
        [score] = evaluate(guarded, options.validation).scores
    guard = score.guard
    assert guard is not None
    before, after = (SECONDS_PER_DAY * tail for tail in (guard.tail_unguarded, guard.tail_guarded))
    print(f"RE without the guard: {score.relative_error:.1%}")
    print(f"Threshold: {SECONDS_PER_DAY * guard.threshold:.2f} m/s/day")
    print(f"Correlation of predicted and true AE: {guard.correlation:.3f}")
    print(f"Fallbacks: {guard.fallback_share:.2%} ({guard.out_of_range_share:.2%} out of range)")
    print(f"99.9th percentile of AE: {before:.2f} m/s/day unguarded, {after:.2f} guarded")

    met = {
        "correlation": guard.correlation >= LEAST_CORRELATION,
        "share of fallbacks": guard.fallback_share <= MOST_FALLBACKS,
        "99.9th percentile": after <= MOST_TAIL_LEFT * before,
    }
    if missed := [name for name, is_met in met.items() if not is_met]:
        sys.exit(f"Missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
