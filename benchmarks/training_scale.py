"""Training's peak memory on one and on ten copies of a data set, and its error under torchrun.

torchrun listens on every interface. `unshare -rn` with only `lo` brought up confines it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

LIMIT_MB = 2000
MOST_GROWTH = 1.1
MOST_DIFFERENCE = 0.03  # relative, between the errors of one process and of two
TORCHRUN = ["-m", "torch.distributed.run", "--nproc-per-node", "2", "--master-addr", "127.0.0.1"]


def trained(*arguments: object, launcher: list[str] | None = None) -> tuple[float, float]:
    """Run `gwbridge train`. Returns its held-out RE and its peak memory in MB."""
    command = [sys.executable, *(launcher or []), "-m", "gwbridge", "train", "--json"]
    with subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("gwbridge train failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return json.loads(printed)["held_out_relative_error"], peak


def memory_is_flat(data: Path, output: Path) -> bool:
    # Large batches pass through every window of the larger set in few steps.
    options = ["-o", output, "--arch", "mlp", "--epochs", 1, "--batch-size", 4096]
    small, large = (trained(*[data] * copies, *options)[1] for copies in (1, 10))
    print(f"Peak memory: {small:.0f} MB on one copy, {large:.0f} MB on ten")
    return large <= min(LIMIT_MB, MOST_GROWTH * small)


def two_match_one(data: Path, output: Path) -> bool:
    options = [data, "-o", output, "--arch", "mlp", "--epochs", 1]
    one, two = (trained(*options, launcher=launcher)[0] for launcher in (None, TORCHRUN))
    print(f"Held-out RE: {100 * one:.2f} % in one process, {100 * two:.2f} % in two")
    return abs(two / one - 1) <= MOST_DIFFERENCE


def main() -> None:
    checks = {"memory": memory_is_flat, "torchrun": two_match_one}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("data", type=Path, help="about 90,000 columns, which fill one window")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if not checks[given.check](given.data, Path(folder) / "emulator.pt"):
            sys.exit("Missed the target.")


if __name__ == "__main__":
    main()
