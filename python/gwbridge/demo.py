"""The whole loop on the column model: control run, training, coupled run and both QBOs."""

import re
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from gwbridge import coupling, qbo
from gwbridge.columns import build_columns
from gwbridge.columns.dataset import sample_path
from gwbridge.emulator.training import train
from gwbridge.figures import check_figure_path, save_figure
from gwbridge.files import PathLike
from gwbridge.outputs import check_output_folder
from gwbridge.progress import stderr
from gwbridge.qbo.plots import colour_limit
from gwbridge.qbo.summary import with_error

_DAYS_PER_YEAR = 360
_RECORDED_SHARE = 0.1  # of the calls: about 11,000 columns in 40 years
_SPIN_UP = "2y"
_OWN = re.compile(r"control|emulator|columns\.nc|qbo\.png|flux-.*")


@dataclass(frozen=True)
class Demo:
    control: qbo.Measurement
    emulator: qbo.Measurement
    figure: Path


def demo(out: PathLike, *, seed: int = 1, years: int = 40, steps: int = 2000) -> Demo:
    """Run the loop in the folder `out`. A repeat goes on from what is finished there.

    `seed` sets both the weather and the training.
    """
    out = Path(out)
    _check_folder(out)
    days, weather = years * _DAYS_PER_YEAR, {"column_model_nml.seed": seed}

    stderr.print("1/4 The control run, with AD99, recording its columns")
    recording = {"gwbridge_nml.record_calls": _RECORDED_SHARE}
    control = coupling.run(out / "control", days=days, set=weather | recording)

    stderr.print("2/4 Training a flux network on those columns and on MiMA's")
    columns, emulator = out / "columns.nc", out / f"flux-{years}-years-{steps}-steps.pt"
    if not emulator.exists():
        build_columns([control.folder], columns)
        train([columns, sample_path()], emulator, arch="flux", steps=steps, seed=seed)

    stderr.print("3/4 The same run, with the emulator switched in")
    coupled = coupling.run(out / "emulator", days=days, emulator=emulator, set=weather)

    stderr.print("4/4 Measuring both QBOs")
    result = Demo(
        control=qbo.measure(control.folder, spin_up=_SPIN_UP),
        emulator=qbo.measure(coupled.folder, spin_up=_SPIN_UP),
        figure=out / "qbo.png",
    )
    save_figure(_sections(result), result.figure)
    return result


def _check_folder(out: Path) -> None:
    has_control = (out / "control" / "run.json").exists()
    check_output_folder(
        out, "a demo", lambda names: has_control and all(map(_OWN.fullmatch, names))
    )
    check_figure_path(out / "qbo.png")


def _sections(result: Demo) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    panels = figure.subplots(2, 1, sharex=True)
    limit = colour_limit(result.control, result.emulator)
    runs = {"AD99": result.control, "Emulator": result.emulator}
    for axes, (name, found) in zip(panels, runs.items(), strict=True):
        contours = qbo.draw_section(axes, found, limit=limit)
        period = with_error(found.period_months, found.period_se)
        amplitude = with_error(found.amplitude_ms, found.amplitude_se)
        figures = f"{period} months, {amplitude} m/s" if found.cycles else found.reason
        axes.set_title(f"{name} in the column model: {figures}".replace("+-", "±"), loc="left")
        axes.label_outer()
    if contours:
        figure.colorbar(contours, ax=panels, label="Zonal wind (m/s)")
    return figure
