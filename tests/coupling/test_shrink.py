import os

import f90nml
import numpy as np
import pytest
import xarray as xr

from gwbridge import GwbridgeError
from gwbridge.coupling import run
from gwbridge.hosts.mima.shrinking import shrink
from gwbridge.namelist import Namelist
from support.mima_runs import contents_of, write_template


@pytest.fixture
def template(tmp_path):
    folder = write_template(tmp_path / "T42")
    for name in ("INPUT/ozone.nc", "INPUT/atmosphere.res.nc.0000", "INPUT/coupler.res"):
        (folder / name).write_text(name)
    (folder / "field_table").write_text("tracers")
    return folder


def test_the_small_model_keeps_the_levels_the_drag_and_the_boundary_data(template, tmp_path, cli):
    before = contents_of(template)
    for _ in range(2):
        result = cli("mima", "shrink", template, "-o", tmp_path / "small", "--json").json
    assert contents_of(template) == before
    small = contents_of(tmp_path / "small")
    assert set(small) == {"input.nml", "diag_table", "field_table", "INPUT/ozone.nc"}
    assert result["left_out"] == ["atmosphere.res.nc.0000", "coupler.res"]
    assert before["input.nml"].partition(b"-----")[2] in small["input.nml"]
    dynamics = f90nml.reads(small["input.nml"].decode())["spectral_dynamics_nml"]
    assert (dynamics["lon_max"], dynamics["num_levels"], dynamics["exponent"]) == (6, 40, 1.4)
    assert dynamics["initial_sphum"] == 1.7e-5
    assert b"not a full model" in small["diag_table"].splitlines()[0]


@pytest.mark.parametrize(
    ("group", "scheme"),
    [
        ("", "ad99"),
        ("&gwbridge_nml scheme = 'HOST' /", "ad99"),
        ("&gwbridge_nml scheme = 'emulator', emulator = 'mima-flux' /", "emulator"),
    ],
)
def test_the_bridges_ad99_replaces_only_mimas_own(template, tmp_path, group, scheme):
    with (template / "input.nml").open("a") as namelist:
        print(f"\n{group}", file=namelist)
    small = shrink(template, tmp_path / "small").folder
    assert f90nml.read(small / "input.nml")["gwbridge_nml"]["scheme"] == scheme


def test_public_namelists_lose_their_land_and_keep_their_drag(outside_data, tmp_path):
    for path in sorted(outside_data("namelists").glob("*.nml")):
        small = Namelist.read(shrink(path, tmp_path / path.stem).folder / "input.nml")
        assert small.values("cg_drag_nml") == Namelist.read(path).values("cg_drag_nml")
        assert small.get("simple_surface_nml", "land_option") == "none"


def test_nothing_of_the_users_is_replaced(template, tmp_path):
    other = write_template(tmp_path / "other")
    before = contents_of(tmp_path)
    for out in (template, other, other / "input.nml"):
        with pytest.raises(GwbridgeError, match="Choose a new folder"):
            shrink(template, out)
    assert contents_of(tmp_path) == before


def test_another_models_namelist_is_refused(tmp_path):
    (tmp_path / "input.nml").write_text("&column_model_nml /\n")
    with pytest.raises(GwbridgeError, match="Give a run folder of MiMA"):
        shrink(tmp_path, tmp_path / "small")


def test_the_real_mima_runs_it(tmp_path):
    executable, full = (os.environ.get(f"GWBRIDGE_MIMA{end}") for end in ("", "_TEMPLATE"))
    if not (executable and full):
        pytest.skip("GWBRIDGE_MIMA and GWBRIDGE_MIMA_TEMPLATE do not name a built MiMA")
    small = shrink(full, tmp_path / "small").folder
    (path,) = run(tmp_path / "run", small, executable, days=10).outputs
    output = xr.load_dataset(path, decode_times=False)
    assert output.ucomp.shape == (2, 40, 32, 6)
    assert 1 < np.abs(output.ucomp).max() < 150
    assert output.title.startswith("Small MiMA")
