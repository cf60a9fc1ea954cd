"""Wall-clock times of the default calibration, and of a set on one worker and on two.

It needs two idle cores. Every time includes starting and ending the workers.
"""

import json
import subprocess
import sys
import tempfile
import time

from gwbridge.sets import Cluster, Integration, run_set

RUNS, YEARS = 40, 50
MOST_SECONDS, LEAST_SPEED_UP = 300, 1.7


def calibration_seconds() -> float:
    command = [sys.executable, "-m", "gwbridge", "calibrate", "--workers", "2", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
        seconds = time.perf_counter() - start
    result = json.loads(done.stdout)
    print(f"Default calibration on 2 workers: {seconds:.0f} s for {result['runs']} runs")
    return seconds


def set_seconds(workers: int) -> float:
    integrations = {
        str(seed): Integration(days=360 * YEARS, set={"column_model_nml.seed": seed})
        for seed in range(RUNS)
    }
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = run_set(folder, integrations, Cluster(workers=workers), show_progress=False)
        seconds = time.perf_counter() - start
    if result.failures:
        sys.exit(f"Runs failed: {result.failures}")
    print(f"{RUNS} runs of {YEARS} years on {workers} worker(s): {seconds:.1f} s")
    return seconds


def main() -> None:
    import distributed  # noqa: F401  (or the first set alone would pay for it)

    seconds = calibration_seconds()
    speed_up = set_seconds(1) / set_seconds(2)
    print(f"Two workers are {speed_up:.2f} times as fast as one")
    if seconds > MOST_SECONDS or speed_up < LEAST_SPEED_UP:
        sys.exit(f"Missed: the targets are {MOST_SECONDS} s and {LEAST_SPEED_UP} times.")


if __name__ == "__main__":
    main()
