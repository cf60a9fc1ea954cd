"""What 10-fold augmentation of 2,000 real columns does to a small MLP's error, over three seeds.

Every network takes the same number of steps. A last row, with as many real columns as the others
have in all, shows what perfect draws would give.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from training_methods import SEEDS, errors

from gwbridge.columns import ColumnFile, augment, write_columns
from gwbridge.columns.copulas import COPULAS
from gwbridge.emulator.training import train

REAL_COLUMNS, FACTOR = 2000, 10
BASELINE = f"{REAL_COLUMNS:,} real columns"


def training_sets(training: Path, folder: Path, seed: int) -> dict[str, list[Path]]:
    real, plenty = folder / "real.nc", folder / "plenty.nc"
    random = np.random.default_rng(seed)
    with ColumnFile(training, need_drag=True) as file:
        write_columns(file.subset(REAL_COLUMNS, random), real)
        count = write_columns(file.subset((FACTOR + 1) * REAL_COLUMNS, random), plenty)
    sets = {BASELINE: [real]}
    for copula in COPULAS:
        start = time.process_time()
        made = augment(real, folder / f"{copula}.nc", copula=copula, factor=FACTOR, seed=seed)
        mismatch = {name: round(value, 3) for name, value in made.projections.mismatch().items()}
        print(f"seed {seed}, {copula}: {time.process_time() - start:.0f} s, mismatch {mismatch}")
        sets[f"with the {copula} copula"] = [real, made.path]
    return sets | {f"{count:,} real columns": [plenty]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path)
    parser.add_argument("validation", type=Path)
    parser.add_argument("--arch", default="mlp")
    parser.add_argument("--steps", type=int, default=1000)
    given = parser.parse_args()

    rows = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        emulator = Path(folder) / "emulator.pt"
        # An epoch of the small set is a few steps, so the usual patience would cut it short.
        options = {"arch": given.arch, "steps": given.steps, "patience": given.steps}
        for seed in SEEDS:
            for name, files in training_sets(given.training, Path(folder), seed).items():
                train(files, emulator, seed=seed, show_progress=False, **options)
                rows[name].append(errors(emulator, given.validation, remove_bias=False))
                print(f"seed {seed}, {name}: RE {np.round(rows[name][-1], 2)} %", flush=True)

    print(
        "| Training data | RE, % | cut, % | RE above 100 m/s, % | cut, % |\n|---|---|---|---|---|"
    )
    for name, by_seed in rows.items():
        cells = [name]
        for own, plain in zip(np.array(by_seed).T, np.array(rows[BASELINE]).T, strict=True):
            cut = 100 * (1 - own / plain)
            cells.append(f"{own.mean():.1f} ± {own.std(ddof=1):.1f}")
            cells.append(f"{cut.mean():.0f} ± {cut.std(ddof=1):.0f}" if cut.any() else "")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
