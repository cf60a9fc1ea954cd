"""The small MiMA: a run folder that makes a QBO on one core. docs/small-mima.md is the manual."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, write_whole
from gwbridge.namelist import Namelist
from gwbridge.namelist.bridge_group import GROUP, scheme_of
from gwbridge.outputs import check_output_folder, first_bytes

_TITLE = "Small MiMA: a 60-degree sector with zonal waves 0 and 6, not a full model"
_DIAG_TABLE = f""""{_TITLE}"
1 1 1 0 0 0
"atmos_pentad", 5, "days", 1, "days", "time",
"dynamics", "ucomp", "ucomp", "atmos_pentad", "all", .true., "none", 2,
"dynamics", "temp", "temp", "atmos_pentad", "all", .true., "none", 2,
"simple_surface", "t_surf", "t_surf", "atmos_pentad", "all", .true., "none", 2,
"""

Keys = dict[str, dict[str, Any]]

_SMALL: Keys = {
    "spectral_dynamics_nml": {
        "lon_max": 6,  # the fewest that MiMA's FFT takes
        "lat_max": 32,
        "num_fourier": 1,
        "fourier_inc": 6,
        "num_spherical": 22,
        "triang_trunc": True,
        "topography_option": "flat",
        # kg/kg, where this stratosphere settles. From the stock 2e-6 it moistens for 30 years.
        "initial_sphum": 1.7e-5,
    },
    "simple_surface_nml": {
        "land_option": "none",
        "roughness_choice": 1,  # the others need a land mask
        "do_warmpool": False,
        # J/m2/K, or 5 m of water, which settles within five years. The stock ocean takes decades.
        "heat_capacity": 2e7,
        "trop_capacity": 2e7,
    },
    # Seconds. With radiation once a day, the model blows up within a month.
    "rrtm_radiation_nml": {"lonstep": 6, "dt_rad": 43200, "dt_rad_avg": 86400},
    # Seconds. The next step that divides the radiation's, 3600, blows up within a year.
    "coupler_nml": {"dt_atmos": 2700},
    # Without winter jets the step can be twice as long, and the QBO cannot lock to the year.
    "astro_nml": {"obliq": 0.0, "solday": 90},
}
# Keys that some versions of MiMA lack, so they are changed only where the user has set them.
_IF_SET: Keys = {
    "spectral_dynamics_nml": {"specify_initial_conditions": False},
    "damping_driver_nml": {"do_mg_drag": False},
}
_TABLES = ("field_table", "data_table")


@dataclass(frozen=True)
class Shrunk:
    """What `shrink` made."""

    folder: Path
    changes: dict[str, Any]  # to the namelist, under `group.key`
    left_out: list[str]  # files of INPUT/ that belong to the template's own grid


def shrink(template: PathLike, out: PathLike) -> Shrunk:
    """Make a small MiMA's run folder from a full one, which stays as it is.

    Args:
        template: A run folder of MiMA, or the namelist in one.
        out: A new or empty folder, or one that an earlier call made.
    """
    source = Path(template) / "input.nml" if Path(template).is_dir() else Path(template)
    namelist, out = Namelist.read(source), Path(out)
    if not {"coupler_nml", "spectral_dynamics_nml"} <= set(namelist.groups()):
        raise GwbridgeError(
            f"{source} lacks coupler_nml or spectral_dynamics_nml. Give a run folder of MiMA."
        )
    _check_folder(out, source.parent)
    changes = {
        f"{group}.{key}": value
        for table in (_SMALL, _IF_SET)
        for group, keys in table.items()
        for key, value in keys.items()
        if (table is _SMALL or namelist.get(group, key)) and namelist.set(group, key, value)
    }
    if scheme_of(namelist) == "host":
        # The bridge's AD99 gives the same drag, and saves a sixth of this model's time.
        namelist.set(GROUP, "scheme", "ad99")
        changes[f"{GROUP}.scheme"] = "ad99"
    inputs = sorted(path for path in (source.parent / "INPUT").glob("*") if path.is_file())
    left_out = [path for path in inputs if _is_a_state(path)]
    tables = [path for name in _TABLES if (path := source.parent / name).exists()]

    write_whole(out / "diag_table", _DIAG_TABLE)  # first, since it marks the folder as ours
    (out / "INPUT").mkdir(exist_ok=True)
    for path in (*tables, *(path for path in inputs if path not in left_out)):
        write_whole(out / path.relative_to(source.parent), path.read_bytes())
    write_whole(out / "input.nml", namelist.content())
    return Shrunk(out, changes, [path.name for path in left_out])


def _is_a_state(path: Path) -> bool:
    return ".res" in path.suffixes or path.name == "initial_conditions.nc"


def _check_folder(out: Path, template: Path) -> None:
    if out.resolve() == template.resolve():
        raise GwbridgeError(f"{out} is the template. Choose a new folder for the small MiMA.")
    table = out / "diag_table"
    is_marked = table.is_file() and _TITLE.encode() in first_bytes(table, 200)
    check_output_folder(out, "a small MiMA", lambda _: is_marked)
