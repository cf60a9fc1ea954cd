"""Peak memory and speed of `gwbridge columns` on 1 GB and on 10 GB of per-rank T42 output.

The output is made of the sample's columns in a scratch folder, which needs 25 GB and is deleted.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

LIMIT_MB = 1000
RANKS, LATITUDES, LONGITUDES = 4, 64, 128
DAYS_IN_A_FILE = 190  # of about 1 GB, over all ranks
FIELDS = ("ucomp", "vcomp", "temp", "height", "ps")


def write_output(stem: Path, first_day: int) -> None:
    import netCDF4
    import numpy as np

    from gwbridge.columns import open_columns, sample_path

    sample = open_columns(sample_path())
    rows = LATITUDES // RANKS
    edges = np.linspace(-90, 90, LATITUDES + 1)
    for rank in range(RANKS):
        own = edges[rank * rows : (rank + 1) * rows + 1]
        axes = {
            "time": first_day + np.arange(DAYS_IN_A_FILE),
            "pfull": sample["pfull"].values,
            "lat": (own[1:] + own[:-1]) / 2,
            "latb": own,
            "lon": np.linspace(0, 360, LONGITUDES, endpoint=False),
        }
        with netCDF4.Dataset(f"{stem}.{rank:04d}", "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.set_fill_off()
            file.NumFilesInSet = RANKS
            for name, values in axes.items():
                file.createDimension(name, None if name == "time" else len(values))
                file.createVariable(name, "f8", [name])
            for name in FIELDS:
                file.createVariable(name, "f4", ["time", *sample[name].dims[1:], "lat", "lon"])
            file["time"].setncatts(sample["time"].attrs)
            for name, values in axes.items():
                file[name][:] = values
            for name in FIELDS:
                columns = sample[name].values[rank * rows :][: rows * LONGITUDES].T
                snapshot = columns.reshape(*columns.shape[:-1], rows, LONGITUDES)
                file[name][:] = np.broadcast_to(snapshot, file[name].shape)


def measure(files: list[Path], output: Path) -> float:
    """Run the command, print what it cost, and return its peak memory in MB."""
    command = [sys.executable, "-m", "gwbridge", "columns", *map(str, files), "-o", str(output)]
    process = subprocess.Popen(command)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("gwbridge columns failed.")
    gigabytes = sum(file.stat().st_size for file in files) / 1e9
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds = usage.ru_utime + usage.ru_stime
    print(
        f"{gigabytes:.1f} GB in {len(files)} files: {peak:.0f} MB at peak, {seconds:.0f} s of CPU"
    )
    output.unlink()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=int, default=10)
    parser.add_argument("--scratch", help="the folder to work in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.scratch) as name:
        folder = Path(name)
        jobs = [(folder / f"part{n:03d}.nc", n * DAYS_IN_A_FILE) for n in range(options.gigabytes)]
        # In another process, since a child's peak memory starts from its parent's.
        with get_context("spawn").Pool(1) as pool:
            pool.starmap(write_output, jobs)
        files = sorted(folder.iterdir())
        peaks = [measure(chosen, folder / "columns.nc") for chosen in (files[:RANKS], files)]
    if max(peaks) > LIMIT_MB:
        sys.exit(f"Missed: the limit is {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
