"""The bias table (Yang and Gerber 2026): the mean error in each bin of wind range."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from gwbridge import netcdf
from gwbridge.columns.form import assemble
from gwbridge.emulator.contents import BiasTable
from gwbridge.emulator.file import read
from gwbridge.emulator.shipped import locate
from gwbridge.emulator.training.bins import bin_index, equal_edges
from gwbridge.emulator.training.data import TrainingData
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.outputs import netcdf_kind
from gwbridge.progress import progress

WELL_FILLED = 100  # samples
VERSION = 1
_VERSION_ATTRIBUTE = "gwbridge_bias_table_version"
BIAS_TABLE_FILE = netcdf_kind("a bias table", _VERSION_ATTRIBUTE)


class BiasSums:
    """Gathers the errors of any number of samples."""

    def __init__(self, edges: np.ndarray, levels: int) -> None:
        self._edges = edges
        self._sums = np.zeros((len(edges) - 1, levels))
        self.counts = np.zeros(len(edges) - 1, np.int64)

    def add(self, wind_range: np.ndarray, target_less_prediction: np.ndarray) -> None:
        bins = bin_index(self._edges, wind_range)
        np.add.at(self._sums, bins, target_less_prediction.astype(np.float64))
        np.add.at(self.counts, bins, 1)

    def table(self) -> BiasTable:
        """A thin bin's mean is mostly noise, so it shrinks with its count, to zero if empty."""
        profiles = self._sums / np.maximum(self.counts, WELL_FILLED)[:, None]
        return BiasTable(self._edges, profiles.astype(np.float32))


def tabulate_bias(
    emulator: Callable[[xr.Dataset], np.ndarray],
    data: TrainingData,
    wind_range: tuple[float, float],
    bins: int,
    show_progress: bool,
) -> tuple[BiasTable, list[int]]:
    """The table over all the data, and each bin's count. `emulator` mirrors `data.drag`."""
    sums = BiasSums(equal_edges(*wind_range, bins), len(data.pfull))
    with progress("Tabulating the bias", sum(data.lengths), show=show_progress) as report:
        for columns, _, _ in data.chunks():
            sums.add(data.wind_ranges(columns), data.drag(columns) - emulator(columns))
            report(int(sums.counts.sum()) // len(data.components))
    return sums.table(), sums.counts.tolist()


def bias_table(emulator: PathLike) -> xr.Dataset:
    """An emulator's bias table.

    It holds `bias` (m/s2) on (`wind_range`, `pfull`), the bins' `wind_range_bounds` (m/s), and the
    number of `samples` in each bin.
    """
    contents = read(locate(emulator))
    if contents.bias is None:
        raise GwbridgeError(
            f"{emulator} has no bias table. Add one with `gwbridge train --bias-only`."
        )
    edges = contents.bias.edges
    table = assemble({}, contents.pfull)
    table.attrs = {"Conventions": "CF-1.10", _VERSION_ATTRIBUTE: VERSION}
    table.coords["wind_range"] = (
        "wind_range",
        (edges[:-1] + edges[1:]) / 2,
        {
            "long_name": "maximum minus minimum wind",
            "units": "m s-1",
            "bounds": "wind_range_bounds",
        },
    )
    table["wind_range_bounds"] = (("wind_range", "edge"), np.stack([edges[:-1], edges[1:]], 1))
    table["bias"] = (
        ("wind_range", "pfull"),
        contents.bias.profiles,
        {"long_name": "drag to add to the prediction", "units": "m s-2"},
    )
    if counts := contents.training.get("bias_counts"):
        table["samples"] = ("wind_range", np.array(counts), {"long_name": "samples in the bin"})
    return table


def write_bias_table(emulator: PathLike, path: PathLike) -> None:
    """Write an emulator's bias table as netCDF."""
    BIAS_TABLE_FILE.check(path, [locate(emulator)])
    table = bias_table(emulator)
    with netcdf.writing(path) as scratch:
        table.to_netcdf(scratch, engine="netcdf4")
