"""What `gwbridge qbo` costs on 5 and on 20 years of daily T42 winds, and on any record named.

The winds are written to a scratch folder, which needs 10 GB and is deleted. Linux only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

LIMIT_MB, LIMIT_GROWTH, LIMIT_SECONDS = 500, 1.1, 2.0
PERIOD_MONTHS = 28
GRID = {
    "pfull": np.geomspace(0.2, 970, 40),
    "lat": np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0])),
    "lon": np.linspace(0, 360, 128, endpoint=False),
}
UNITS = {"time": "days since 0001-01-01", "pfull": "hPa", "lat": "degrees_N", "lon": "degrees_E"}

# The command itself, which on leaving tells its peak memory and the bytes that it has read.
WATCHED = """
import atexit, pathlib, sys
from gwbridge.cli import main
own = pathlib.Path("/proc/self")
atexit.register(lambda: sys.stderr.write((own / "status").read_text() + (own / "io").read_text()))
main()
"""


def write_winds(path: Path, years: range, rank: int = 0, ranks: int = 1) -> None:
    days = np.arange(360 * years.start, 360 * years.stop) + 0.5
    axes = {"time": days, **GRID, "lat": np.split(GRID["lat"], ranks)[rank]}
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT" if ranks > 1 else "NETCDF4") as file:
        file.set_fill_off()
        file.NumFilesInSet = ranks
        for name, values in axes.items():
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", [name]).units = UNITS[name]
        file["time"].calendar = "360_day"
        wind = file.createVariable("ucomp", "f4", list(axes))
        wind.units = "m/sec"
        for name, values in axes.items():
            file[name][:] = values
        for index, day in enumerate(days):
            speed = 20 * np.sin(2 * np.pi * (day / 30 - 4) / PERIOD_MONTHS)
            wind[index] = np.full(wind.shape[1:], speed, dtype=np.float32)


def run_qbo(files: list[Path]) -> tuple[dict, float, float, int]:
    """The result, the seconds of CPU, the peak memory in MB and the bytes read."""
    start = sum(os.times()[2:4])
    command = [sys.executable, "-c", WATCHED, "qbo", *map(str, files), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds = sum(os.times()[2:4]) - start
    told = {words[0]: words[-1] for line in done.stderr.splitlines() if (words := line.split()[:2])}
    return json.loads(done.stdout), seconds, int(told["VmHWM:"]) * 1.024e-3, int(told["rchar:"])


def per_rank(folder: Path, years: int) -> list[Path]:
    paths = {(y, r): folder / f"{y:02d}.nc.{r:04d}" for y in range(years) for r in range(4)}
    for (year, rank), path in paths.items():
        write_winds(path, range(year, year + 1), rank, ranks=4)
    return list(paths.values())


def combined(folder: Path, years: int) -> list[Path]:
    write_winds(folder / "all.nc", range(years))
    return [folder / "all.nc"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", type=Path, help="a radiosonde record to time, such as qbo.dat")
    parser.add_argument("--scratch", help="the folder to work in")
    options = parser.parse_args()
    missed = False
    if options.record:
        seconds = min(run_qbo([options.record])[1] for _ in range(5))
        print(f"{options.record.name}: {seconds:.2f} s of CPU, the best of 5")
        missed |= seconds > LIMIT_SECONDS
    for layout in (per_rank, combined):
        peaks = []
        for years in (5, 20):
            with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
                files = layout(Path(folder), years)
                size = sum(file.stat().st_size for file in files)
                found, seconds, peak, read = run_qbo(files)
            print(
                f"{layout.__name__}, {years} years, {size / 1e9:.1f} GB: {peak:.0f} MB at peak, "
                f"{100 * read / size:.1f} % read, {seconds:.1f} s of CPU, "
                f"period {found['period_months']:.2f} months"
            )
            peaks.append(peak)
        missed |= peaks[1] > min(LIMIT_MB, LIMIT_GROWTH * peaks[0])
    if missed:
        sys.exit(f"Missed: the limits are {LIMIT_SECONDS} s, and {LIMIT_MB} MB that do not grow.")


if __name__ == "__main__":
    main()
