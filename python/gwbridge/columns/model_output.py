"""Reading columns from MiMA's gridded output, combined or in one piece a rank."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np

from gwbridge import netcdf
from gwbridge.columns.dataset import CHUNK_COLUMNS
from gwbridge.columns.form import DRAG, FIELDS, PROFILE, TIME_ATTRIBUTES, UNITS, conversion
from gwbridge.errors import GwbridgeError

_NEEDED = ("ucomp", "vcomp", "temp", "height", "ps")
_DIAGNOSTIC = {"pres": "pres_full"}  # MiMA's name, where it is not the data set's
_DAYS_IN = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_CACHE_BYTES = 32 * 2**20  # for one variable, over all the pieces of a set


def to_days(times: np.ndarray, attributes: Mapping[str, Any], source: object) -> np.ndarray:
    """Stored times as days since the start of year 1, in their own calendar."""
    units = str(attributes.get("units", "days"))
    unit, _, origin = units.strip().lower().partition(" since ")
    if unit.removesuffix("s") not in _DAYS_IN:
        raise GwbridgeError(f"{source}: time is in '{units}'. Store it in days or hours.")
    offset = 0.0
    # A run without a calendar counts from the date 0000-00-00, and its times stay as they are.
    with suppress(ValueError, TypeError):
        start = cftime.num2date(0, f"days since {origin}", netcdf.calendar_of(attributes, source))
        offset = float(cftime.date2num(start, TIME_ATTRIBUTES["units"]))
    return times * _DAYS_IN[unit.removesuffix("s")] + offset


class ModelOutput:
    """One output file, or the pieces that the ranks wrote of it."""

    settings = None  # MiMA's output does not state them

    def __init__(self, paths: Sequence[Path], need_drag: bool) -> None:
        self._paths = paths
        self.path = paths[0] if len(paths) == 1 else paths[0].with_suffix("")
        self.bytes = sum(path.stat().st_size for path in paths)
        with netcdf.open_file(paths[0]) as file:
            self._fields = self._choose_fields(file, need_drag)
            self.names = frozenset([*self._fields, "lon"])
            self.pfull = self._grid(file)
            self.calendar = netcdf.calendar_of(vars(file["time"]), self.path)
            self._stored_times = netcdf.read(file["time"])
            self.times = to_days(self._stored_times.astype(float), vars(file["time"]), self.path)
            wind = vars(file["ucomp"])
            self.averaged = "time_avg_info" in wind or "time: mean" in wind.get("cell_methods", "")
            self.has_edges = "latb" in file.variables

    def pieces(self) -> Iterator[tuple[dict[str, np.ndarray], float]]:
        """Bands of latitude in the order of a combined file, with the share of the times read."""
        with ExitStack() as stack:
            files = [stack.enter_context(netcdf.open_file(path)) for path in self._paths]
            for path, file in zip(self._paths, files, strict=True):
                self._prepare(path, file)
            grids = [(self._axis(file, "lat"), self._axis(file, "lon")) for file in files]
            # A piece lacks its northernmost edge, which the next one holds.
            edges = [self._axis(file, "latb") for file in files] if self.has_edges else []
            for step, time in enumerate(self.times):
                for file, (lat, lon) in zip(files, grids, strict=True):
                    lat_mid = _mid_latitudes(lat, edges)
                    rows = max(1, CHUNK_COLUMNS // len(lon))
                    for band in (slice(row, row + rows) for row in range(0, len(lat), rows)):
                        arrays = {name: self._band(file, name, step, band) for name in self._fields}
                        arrays["lat"] = lat[band].repeat(len(lon))
                        arrays["lat_mid"] = lat_mid[band].repeat(len(lon))
                        arrays["lon"] = np.tile(lon, len(lat[band]))
                        arrays["time"] = np.full(len(arrays["lon"]), time)
                        yield arrays, (step + 1) / len(self.times)

    def _choose_fields(self, file: netCDF4.Dataset, need_drag: bool) -> list[str]:
        hybrid = "pk" in file.variables and netcdf.read(file["pk"]).any()
        fields = [*_NEEDED, *(["pres"] if hybrid else []), *(DRAG if need_drag else [])]
        stored = {name: _DIAGNOSTIC.get(name, name) for name in (*fields, "pres", "omega")}
        if missing := [stored[name] for name in fields if stored[name] not in file.variables]:
            raise GwbridgeError(_lines_to_add(self.path, missing, file))
        fields = [name for name in stored if stored[name] in file.variables]
        for name in fields:
            dims = ("time", *(["pfull"] if FIELDS[name].dims == PROFILE else []), "lat", "lon")
            found = file[stored[name]].dimensions
            if sorted(found) != sorted(dims) or not set(dims) <= set(file.variables):
                raise GwbridgeError(
                    f"{self.path}: {stored[name]} is on ({', '.join(found)}), and must be on the "
                    f"axes ({', '.join(dims)}), with their values. Give the model's own output, "
                    "before any averaging or interpolation."
                )
        return fields

    def _grid(self, file: netCDF4.Dataset) -> np.ndarray:
        """MiMA states its levels for `reference_sea_level_press`, which is the last of phalf."""
        pfull = self._axis(file, "pfull")
        if "phalf" not in file.variables:
            return pfull
        return pfull * (1000 / self._axis(file, "phalf").max())

    def _prepare(self, path: Path, file: netCDF4.Dataset) -> None:
        if (
            self._choose_fields(file, DRAG[0] in self._fields) != self._fields
            or not np.array_equal(netcdf.read(file["time"]), self._stored_times)
            or not np.array_equal(self._grid(file), self.pfull)
        ):
            raise GwbridgeError(
                f"{path} holds other times, levels or fields than {self._paths[0].name}. "
                "Give the pieces of one finished run."
            )
        if file.data_model.startswith("NETCDF4"):
            for variable in file.variables.values():
                variable.set_var_chunk_cache(size=_CACHE_BYTES // len(self._paths))

    def _axis(self, file: netCDF4.Dataset, name: str) -> np.ndarray:
        units = {"pfull": "hPa", "phalf": "hPa", "latb": UNITS["lat"]}.get(name) or UNITS[name]
        return netcdf.read(file[name]).astype(np.float64) * self._factor(file[name], units)

    def _band(self, file: netCDF4.Dataset, name: str, step: int, band: slice) -> np.ndarray:
        variable = file[_DIAGNOSTIC.get(name, name)]
        index = [{"time": step, "lat": band}.get(dim, slice(None)) for dim in variable.dimensions]
        values = netcdf.read(variable, tuple(index)) * self._factor(variable, UNITS[name])
        left = [dim for dim in variable.dimensions if dim != "time"]
        values = values.transpose(
            [left.index(dim) for dim in ("lat", "lon", "pfull") if dim in left]
        )
        return values.reshape(-1, *values.shape[2:])

    def _factor(self, variable: netCDF4.Variable, units: str) -> float:
        return conversion(vars(variable).get("units"), units, f"{self.path}: {variable.name}")


def _mid_latitudes(lat: np.ndarray, edges_by_piece: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of each cell's two edges, or its own latitude where an edge is unknown."""
    edges = np.unique(np.concatenate([[-np.inf, np.inf], *edges_by_piece]))
    north = np.searchsorted(edges, lat).clip(1, len(edges) - 1)
    known = (north > 1) & (north < len(edges) - 1)
    middles = lat.copy()
    middles[known] = (edges[north[known] - 1] + edges[north[known]]) / 2
    return middles


def _lines_to_add(path: Path, missing: Sequence[str], file: netCDF4.Dataset) -> str:
    table_name = Path(str(vars(file).get("filename", path.name))).name.partition(".nc")[0]
    lines = "".join(
        f'\n"{"cg_drag" if name in DRAG else "dynamics"}", "{name}", "{name}", "{table_name}", '
        '"all", .false., "none", 2,'
        for name in missing
    )
    return f"{path} lacks {', '.join(missing)}. Add to the diag_table, and run again:{lines}"
