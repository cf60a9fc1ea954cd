"""Small files in the form of MiMA's output, filled with the sample's columns."""

import numpy as np
import xarray as xr

EDGES = np.array([-90.0, -40.0, 0.0, 40.0, 90.0])
LAT = np.array([-60.0, -19.0, 19.0, 60.0])
LON = np.array([0.0, 120.0, 240.0])
UNITS = {"ucomp": "m/sec", "vcomp": "m/sec", "temp": "deg_k", "height": "m", "ps": "pascals"}


def gridded(sample, days=(0.5, 1.0)):
    """The first columns of `sample` in the order (time, lat, lon), with a constant drag."""
    shape = (len(days), len(LAT), len(LON))
    output = xr.Dataset(
        coords={
            "time": ("time", list(days), {"units": "days since 0001-01-01", "calendar": "360"}),
            "pfull": ("pfull", sample.pfull.values.astype("f4"), {"units": "hPa"}),
            "lat": ("lat", LAT, {"units": "degrees_N"}),
            "latb": ("latb", EDGES, {"units": "degrees_N"}),
            "lon": ("lon", LON, {"units": "degrees_E"}),
        }
    )
    for name, units in UNITS.items():
        values = sample[name].values[: np.prod(shape)]
        dims = ("time", "lat", "lon", "pfull")[: 2 + values.ndim]
        output[name] = (dims, values.reshape(shape + values.shape[1:]), {"units": units})
    for name in ("gwfu_cgwd", "gwfv_cgwd"):
        output[name] = xr.full_like(output.ucomp, 1e-5).assign_attrs(units="m/s^2")
    return output.transpose("time", "pfull", "lat", "lon", ...)


def write(output, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    output.to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    return path


def write_per_rank(output, path):
    """Two pieces. As in MiMA, only the last has its northern edge."""
    pieces = [
        output.isel(lat=slice(0, 2), latb=slice(0, 2)),
        output.isel(lat=slice(2, 4), latb=slice(2, 5)),
    ]
    return [
        write(piece.assign_attrs(NumFilesInSet=2), path.with_name(f"{path.name}.{rank:04d}"))
        for rank, piece in enumerate(pieces)
    ]
