"""`gwbridge qbo` and its plot."""

import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from gwbridge.qbo import draw_section, measure, plot
from support.winds import model_output, save, series, wave


@pytest.fixture
def output(tmp_path):
    return save(model_output(), tmp_path / "[bold]atmos.nc")


def test_the_radiosonde_record_gives_the_published_figures(cli, outside_data):
    outcome = cli("qbo", outside_data("qbo/qbo_kit_202312.dat"))
    assert "period 27.91 +- 0.86 months, amplitude 22.90 +- 0.52 m/s, 28 cycles" in outcome.out


def test_the_text_says_what_was_used_and_found(cli, output):
    text = cli("qbo", output).out
    for words in (
        str(output),
        "ucomp, in m/sec",
        "3 S, 3 N, weighted by area",
        "0001-01 to 0012-12, monthly, 360_day calendar",
        "1.00 km a month from 10 to 50 hPa",
        "QBO at 10 hPa: period 28.00 +- 0.00 months",
    ):
        assert words in text


def test_options_reach_the_analysis_and_json_is_all_that_is_printed(cli, output):
    found = cli(
        *("qbo", output, "--json", "--level", 30, "--band", "-4:0", "--smoothing", "90d"),
        *("--onset", "easterly", "--spin-up", "2y", "--threshold", 1),
    ).json
    assert (found["level_hpa"], found["cycles"], found["input"]["latitudes"]) == (30, 4, [-3])
    assert found["each_cycle"][0]["start"] == "0003-02"
    assert (found["period_months"], found["period_se"]) == pytest.approx((28, 0), abs=1e-4)
    assert (found["amplitude_ms"], found["amplitude_se"]) == pytest.approx((19.55, 0), abs=0.01)


def test_no_qbo_is_not_a_failure(cli, tmp_path):
    outcome = cli("qbo", save(model_output(amplitude=0), tmp_path / "calm.nc"))
    assert outcome.status == 0
    assert "No QBO at 10 hPa" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.nc"], "absent.nc does not exist"),
        (["--plot", "section.gif"], ".png, .pdf, .svg"),
        (["--band", "wide"], "--band takes degrees"),
        (["--variable", "ua"], "no time series of 'ua' among: ucomp, vcomp, temp"),
    ],
)
def test_bad_input_gives_a_message_and_a_status(arguments, message, cli, output):
    outcome = cli("qbo", output, *arguments)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


def test_a_pipe_is_refused_rather_than_read_in_part(cli, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "not an ordinary file" in cli("qbo", tmp_path / "pipe").err


def test_a_folder_without_output_is_named(cli, tmp_path):
    assert "holds no finished netCDF output" in cli("qbo", tmp_path).err


def test_the_command_imports_neither_torch_nor_other_slow_libraries(output):
    script = (
        "import atexit, sys; from gwbridge.cli import main\n"
        "slow = {'torch', 'xarray', 'scipy', 'matplotlib'}\n"
        "atexit.register(lambda: print('loaded:', *slow & set(sys.modules)))\n"
        "main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "qbo", output], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("4 cycles\nloaded:\n")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_plot_is_written_in_the_format_of_its_suffix(suffix, start, cli, output):
    path = output.with_name(f"section.{suffix}")
    assert cli("qbo", output, "--plot", path).status == 0
    assert path.read_bytes().startswith(start)


def test_the_section_has_pressure_falling_upwards_and_marks_each_change_of_phase():
    axes = Figure().subplots()
    assert draw_section(axes, measure(model_output())) is not None
    assert axes.get_ylim() == (50, 5)
    marks = {one.get_label(): one.get_offsets().data for one in axes.collections}
    for label, first in (("westerly onset", 4.3), ("easterly onset", 18.3)):
        expected = [[1 + (first + 28 * cycle) / 12, 10] for cycle in range(5)]
        assert marks[label] == pytest.approx(np.array(expected), abs=0.001)


@pytest.mark.parametrize("record", [series(wave(np.arange(99))), model_output(years=1 / 12)])
def test_a_single_level_or_a_single_time_is_plotted_as_a_line(record, tmp_path):
    axes = Figure().subplots()
    assert draw_section(axes, measure(record)) is None
    assert axes.get_ylabel() == "Zonal wind (m/s)"
    plot(measure(record), tmp_path / "line.png")
