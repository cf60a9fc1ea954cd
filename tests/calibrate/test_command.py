"""`gwbridge calibrate` on the column model, with short runs of one column."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from gwbridge import coupling, qbo
from gwbridge.calibrate import Target
from gwbridge.namelist import Namelist
from support.clusters import scripted_model

QUICK = ("--days", 3960, "--spin-up", "1y", "--set", "column_model_nml.columns=2")
FIGURES = ("waves", "posterior", "surrogate", "implausibility", "surrogate_check")
ONE_KEY = ("--parameter", "Bt_eq=0.003:0.006")


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr("gwbridge.calibrate.posterior._STEPS_A_KEY", 30)


@pytest.fixture
def calibrate(cli, tmp_path, scheduler):
    return lambda *arguments: cli(
        "calibrate", "-o", tmp_path / "out", "--scheduler", scheduler, *arguments
    )


def test_history_matching_finds_the_settings_behind_a_record(calibrate, tmp_path):
    truth = {"cg_drag_nml.bt_eq": 0.005, "column_model_nml.columns": 2}
    coupling.run(tmp_path / "record", days=7200, set=truth, show_progress=False)
    record = ("--target", tmp_path / "record", "--target-spin-up", "1y")
    command = (*QUICK, *ONE_KEY, *record, "--waves", 2, "--wave-size", 5)
    result = calibrate(*command, "--json").json
    assert (result["status"], result["runs"]) == ("met", 10)
    assert result["target"]["period_months"] == qbo.measure(record[1], spin_up="1y").period_months
    assert result["best"]["Bt_eq"] == pytest.approx(0.005, rel=0.06)
    assert 0.3 < result["ruled_out_fraction"] < 1
    namelist = Namelist.read(result["files"]["namelist"])
    assert namelist.get("cg_drag_nml", "bt_eq") == result["best"]["Bt_eq"]
    assert namelist.get("column_model_nml", "columns") == 2
    samples = np.loadtxt(result["files"]["samples"], skiprows=1)
    assert samples.mean() == pytest.approx(result["posterior"]["Bt_eq"]["mean"], rel=1e-4)
    assert all(Path(result["files"][n]).stat().st_size > 5000 for n in FIGURES)
    check = result["surrogate_check"]
    assert check["trusted"]
    assert check["runs"] == [run["name"] for run in result["each_run"]]
    amplitudes = np.array([run["amplitude_ms"] for run in result["each_run"]])
    rmse = np.sqrt(np.mean((amplitudes - check["amplitude"]["predicted"]) ** 2))
    assert check["amplitude"]["rmse"] == pytest.approx(rmse)
    assert rmse < 0.7 * amplitudes.std()

    Path(result["files"]["samples"]).write_text("my own table")
    assert "posterior.csv exists and is not" in calibrate(*command).err
    assert Path(result["files"]["samples"]).read_text() == "my own table"


def test_an_interrupted_inversion_goes_on_with_its_own_points(calibrate, tmp_path):
    # The whole second wave fails until the model is mended. One run of the first fails for good.
    model = scripted_model(
        tmp_path / "model",
        f'case $PWD in */01-02/*) exit 3;; */02-*) [ -e "{tmp_path}/mended" ] || exit 4;; esac\n'
        f'echo "$PWD" >> "{tmp_path}/starts"',
    )
    command = (*QUICK, "--method", "eki", "--waves", 2, "--executable", model)
    assert "Every run of wave 2 failed" in calibrate(*command).err
    planned = json.loads((tmp_path / "out" / "calibration.json").read_text())["waves"]

    (tmp_path / "mended").touch()
    result = calibrate(*command, "--json").json
    assert [run["point"] for run in result["each_run"]] == [r["point"] for w in planned for r in w]
    starts = (tmp_path / "starts").read_text().splitlines()
    assert len(starts) == len(set(starts)) == 9
    assert result["runs_by_status"]["failed"] == 1
    assert "01-02" in result["warnings"][0]
    assert Path(result["files"]["ensemble"]).exists()
    assert "another choice of seed" in calibrate(*command, "--seed", 1).err

    (tmp_path / "out" / "calibration.json").write_text(
        '{"format": "gwbridge calibration", "version": 2}'
    )
    assert "newer gwbridge" in calibrate(*command).err


def test_a_calibration_repeats_its_failed_runs_and_keeps_to_its_model(calibrate, tmp_path):
    lost_once = f'case $PWD in */01-02/*) if mkdir "{tmp_path}/once"; then exit 1; fi;; esac'
    model = scripted_model(tmp_path / "model", lost_once)
    command = (*QUICK, *ONE_KEY, "--waves", 1, "--wave-size", 2)
    first = calibrate(*command, "--executable", model, "--json").json
    assert first["runs_by_status"] == {"qbo": 1, "failed": 1}
    assert "another executable" in calibrate(*command).err
    assert "another choice of target" in calibrate(*command, "--period", "30+-1").err
    again = calibrate(*command, "--executable", model, "--json").json
    assert again["runs_by_status"] == {"qbo": 2}
    assert again["each_run"][0] == first["each_run"][0]
    shutil.rmtree(tmp_path / "out" / "runs")
    assert "another executable" in calibrate(*command).err


def test_a_target_that_no_setting_reaches_is_reported(calibrate):
    outcome = calibrate(*QUICK, *ONE_KEY, "--amplitude", "90+-1", "--wave-size", 6)
    assert "No setting in these ranges reaches the target" in outcome.out
    assert "The posterior peaks at an end of the range of Bt_eq" in outcome.out


def test_ranges_without_a_qbo_give_no_best_setting(calibrate, tmp_path):
    weak = ("--parameter", "Bt_eq=0.0001:0.0002", "--waves", 2, "--wave-size", 2)
    result = calibrate(*QUICK, *weak, "--json").json
    assert (result["status"], result["best"]) == ("too_few_qbos", None)
    assert result["runs_by_status"] == {"no_qbo": 4}
    assert not (tmp_path / "out" / "best.nml").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--method", "history"), "Did you mean 'history-matching'"),
        (("--parameter", "cwtropic=5:80"), "Did you mean 'cwtropics'"),
        (("--parameter", "cwtropics=80:5"), "lower end first"),
        (("--parameter", "cwtropics=5:nan"), "cannot range"),
        (("--parameter", "cwtropics=5,80"), "KEY=LOW:HIGH"),
        (("--parameter", "cwtropics=-80:80"), "range of cwtropics is too wide"),
        (("--parameter", "cg_drag_freq=1:2"), "does not shape"),
        (("--parameter", "cw=1:2", "--parameter", "CW=1:2"), "given twice"),
        (("--period", "long"), "like 28+-0.9"),
        (("--period", "28+-0"), "period_se is 0"),
        (("--days", 720), "too short to measure"),
        (("--days", 1440, "--period", "9+-1"), "under 2.2 years"),
        (("--waves", 0), "from 1 wave"),
        (("--waves", 500), "1,000 runs"),
        (("--method", "eki", "--wave-size", 2), "3 or more"),
        (("--set", "cg_drag_nml.Bt_eq=0.002"), "sets cg_drag_nml.bt_eq for each run"),
        (("--target", "absent.nc"), "absent.nc"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, tmp_path, arguments, message):
    outcome = cli("calibrate", "-o", tmp_path / "out", *arguments)
    assert outcome.status == 1
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_radiosonde_record_gives_the_observed_target(outside_data):
    target = Target.from_record(outside_data("qbo/qbo_kit_202312.dat"))
    assert (target.period_months, target.amplitude_ms) == pytest.approx((27.92, 22.90), abs=0.3)
