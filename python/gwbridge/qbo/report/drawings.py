"""The report's figures. Runs go by number in them, and users' labels stay in the page as text."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gwbridge.qbo.climate import ClimateDifference
from gwbridge.qbo.comparison import ComparedRun, Comparison
from gwbridge.qbo.plots import pressure_axis


def overview(comparison: Comparison) -> Figure:
    """Each cycle's period and amplitude with their means, and the amplitude by height."""
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    periods, amplitudes, profiles = figure.subplots(1, 3)
    measured = [subject.qbo for subject in (comparison.control, *comparison.runs)]
    names = ["control", *(str(number) for number in range(1, len(measured)))]
    for place, qbo in enumerate(measured):
        colour = f"C{place - 1}" if place else "black"
        for axes, key, error in (
            (periods, "period_months", qbo.period_se),
            (amplitudes, "amplitude_ms", qbo.amplitude_se),
        ):
            if values := [getattr(cycle, key) for cycle in qbo.each_cycle]:
                spread = np.linspace(-0.2, 0.2, len(values))
                axes.plot(place + spread, values, ".", color=colour, alpha=0.35)
                axes.errorbar(place, getattr(qbo, key), error, fmt="o", color=colour, capsize=5)
        if profile := qbo.amplitude_by_level:
            profiles.plot([*profile.values()], [*profile], ".-", color=colour, label=names[place])
    for axes, label in ((periods, "Period (months)"), (amplitudes, "Amplitude (m/s)")):
        axes.set_xticks(range(len(names)), names)
        axes.set(xlim=(-0.6, len(names) - 0.4), xlabel="Run", ylabel=label)
        axes.ticklabel_format(axis="y", useOffset=False)
    levels = np.unique([level for qbo in measured for level in qbo.amplitude_by_level])
    if len(levels) > 1:
        pressure_axis(profiles, levels)
        profiles.set_xlabel("Amplitude (m/s)")
        profiles.set_xlim(left=0)
        profiles.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        profiles.remove()
    return figure


def zonal_means(run: ComparedRun) -> Figure | None:
    """The differences from the control, or None if none has more than one level."""
    drawn = {name: one for name, one in run.zonal_means.items() if len(one.levels) > 1}
    if not drawn:
        return None
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for place, (name, one) in enumerate(drawn.items(), start=1):
        axes = figure.add_subplot(1, 2, place)
        draw = _latitude_height if len(one.latitudes) > 1 else _profile
        draw(axes, one, f"{name.capitalize()} difference ({one.units})")
        pressure_axis(axes, one.levels)
    return figure


def _profile(axes: Axes, one: ClimateDifference, label: str) -> None:
    values, spread, significant = one.values[:, 0], one.spread[:, 0], one.significant[:, 0]
    axes.fill_betweenx(one.levels, -spread, spread, color="0.88", label="control's yearly sd")
    axes.axvline(0, color="0.5", linewidth=0.6)
    axes.plot(values, one.levels, color="C3", label="run less control")
    axes.plot(values[significant], one.levels[significant], "k.", label="significant")
    axes.set_xlabel(label)
    axes.legend(frameon=False, fontsize=8, loc="lower right")


def _latitude_height(axes: Axes, one: ClimateDifference, label: str) -> None:
    limit = max(abs(one.largest), 0.01)
    steps = MaxNLocator(14, symmetric=True).tick_values(-limit, limit)
    colours = axes.contourf(one.latitudes, one.levels, one.values, steps, cmap="RdBu_r")
    axes.figure.colorbar(colours, label=label)
    if np.ptp(one.spread) > 0.01:
        lines = axes.contour(one.latitudes, one.levels, one.spread, 4, colors="0.4", linewidths=0.6)
        axes.clabel(lines, fontsize=7)
    rows, columns = np.nonzero(one.significant)
    axes.plot(one.latitudes[columns], one.levels[rows], "k.", markersize=1.5, scalex=False)
    axes.set_xlabel("Latitude (degrees north)")
