"""A measurement in words, for the terminal, the plot and the report."""

from gwbridge.qbo.measurement import Measurement
from gwbridge.qbo.record import listed


def with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if error is None else f"{value:.2f} +- {error:.2f}"


def latitude_name(degrees: float) -> str:
    return f"{abs(degrees):.3g}" + (" N" if degrees > 0 else " S" if degrees < 0 else "")


def headline(found: Measurement) -> str:
    where = f" at {found.level_hpa:.4g} hPa" if found.level_hpa else ""
    if found.status == "no_qbo":
        return f"No QBO{where}: {found.reason}."
    if found.status == "too_short":
        return f"The record{where} is too short to tell: {found.reason}."
    return (
        f"QBO{where}: period {with_error(found.period_months, found.period_se)} months, "
        f"amplitude {with_error(found.amplitude_ms, found.amplitude_se)} m/s, "
        f"{found.cycles} cycle{'s' * (found.cycles > 1)}"
    )


def what_was_used(found: Measurement) -> dict[str, str]:
    record, options, grid = found.record, found.options, found.record.timeline
    latitudes = listed([latitude_name(degrees) for degrees in record.latitudes], most=6)
    if len(record.latitudes) > 6:
        south, north = map(latitude_name, (record.latitudes[0], record.latitudes[-1]))
        latitudes = f"{len(record.latitudes)} from {south} to {north}"
    if len(record.latitudes) > 1:
        latitudes += ", weighted by area"
    return {
        "Source": listed(record.sources, most=3),
        "Variable": f"{record.variable}, in {record.units}",
        "Level": f"{found.level_hpa:.4g} hPa" if found.level_hpa else "not stated",
        "Latitudes": latitudes or "not stated (a station, or a mean already taken)",
        "Dates": f"{grid.span(0, grid.count - 1)}, {grid.sampling}, {grid.calendar} calendar",
        "Method": f"{options.onset} onsets, smoothing {options.smoothing}, "
        f"threshold {options.threshold:g} m/s, spin-up {options.spin_up}",
    }


def further_figures(found: Measurement) -> dict[str, str]:
    figures = {}
    if found.cycles:
        figures["Peak winds"] = (
            f"easterly {found.easterly_ms:.1f} m/s, westerly {found.westerly_ms:+.1f} m/s"
        )
    if found.spectral_period_months:
        figures["Spectral period"] = f"{found.spectral_period_months:.2f} months"
    for phase, descent in found.descent.items():
        if descent:
            figures[f"{phase.capitalize()} descent"] = (
                f"{descent.km_per_month:.2f} km a month from {descent.top_hpa:.3g} to "
                f"{descent.bottom_hpa:.3g} hPa ({descent.onsets} onsets)"
            )
    return figures
