"""`gwbridge qbo`, and the options of the analysis, which `compare` shares."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gwbridge.cli.output import JsonFlag, print_json, print_table, stdout
from gwbridge.errors import GwbridgeError
from gwbridge.figures import check_figure_path

_METHOD, _READING = "Method", "Where a file leaves doubt"

# Name: (type, metavar, help panel, help). The defaults are those of qbo.Options.
_ANALYSIS_OPTIONS = {
    "level": (float, "HPA", _METHOD, "Use the level nearest this. Default: 10."),
    "band": (
        str,
        "DEG",
        _METHOD,
        "Degrees either side of the equator, or SOUTH:NORTH. Default: 5.",
    ),
    "smoothing": (str, "TIME", _METHOD, "The running mean, like 30d; 0 for none. Default: 5m."),
    "onset": (str, "PHASE", _METHOD, "What starts a cycle: westerly (default) or easterly."),
    "spin_up": (str, "TIME", _METHOD, "Drop this much from the start, like 2y."),
    "threshold": (float, "M/S", _METHOD, "Count a phase only once the wind passes this speed."),
    "fill_gaps": (str, "TIME", _METHOD, "Fill gaps up to this long, like 2m."),
    "variable": (str, "NAME", _READING, "The variable or column that holds the zonal wind."),
    "units": (str, "UNITS", _READING, "m/s, 0.1m/s, cm/s, km/h or knots."),
    "calendar": (str, "NAME", _READING, "standard, noleap, 360_day, ..."),
    "date_order": (str, "dmy|mdy", _READING, "How to read 01/02/2003."),
    "overlap": (str, "first|last", _READING, "Which wind to keep where a time is repeated."),
}


def with_analysis_options(function: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the analysis options in place of the function's `**options`."""
    signature = inspect.signature(function)
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, typer.Option(metavar=metavar, rich_help_panel=panel, help=text)
            ],
        )
        for name, (kind, metavar, panel, text) in _ANALYSIS_OPTIONS.items()
    ]
    own = list(signature.parameters.values())[:-1]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    return function


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The analysis options that the user gave, as the library takes them."""
    options = {name: value for name, value in options.items() if value is not None}
    if "band" in options:
        south, colon, north = options["band"].partition(":")
        try:
            options["band"] = (float(south), float(north)) if colon else float(south)
        except ValueError:
            raise GwbridgeError(
                f"--band takes degrees, like 5 or -10:10, not '{options['band']}'."
            ) from None
    return options


@with_analysis_options
def command(
    files: Annotated[
        list[Path], typer.Argument(help="One record: netCDF or text files, or a run folder.")
    ],
    plot: Annotated[
        Path | None, typer.Option(help="Draw the time-height section to a .png, .pdf or .svg.")
    ] = None,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Measure the period and amplitude of the QBO."""
    from gwbridge import qbo
    from gwbridge.qbo import summary

    if plot:
        check_figure_path(plot)
    found = qbo.measure(files, **given(options))
    if plot:
        qbo.plot(found, plot)
    if as_json:
        return print_json(found.as_json())
    if found.cycles:
        keys = ("period_months", "amplitude_ms", "easterly_ms", "westerly_ms")
        print_table(
            ("Cycle from", "Months", "Amplitude (m/s)", "Easterly", "Westerly"),
            (
                [cycle["start"], *(f"{cycle[key]:.1f}" for key in keys)]
                for cycle in found.as_json()["each_cycle"]
            ),
        )
    if len(found.amplitude_by_level) > 1:
        print_table(
            ("Level (hPa)", "Amplitude (m/s)"),
            ((f"{level:.4g}", f"{one:.1f}") for level, one in found.amplitude_by_level.items()),
        )
    for label, text in (summary.what_was_used(found) | summary.further_figures(found)).items():
        stdout.print(f"{label:<17} {text}", soft_wrap=True)
    stdout.print()
    for warning in found.warnings:
        stdout.print(f"Warning: {warning}", soft_wrap=True)
    return stdout.print(summary.headline(found), soft_wrap=True)
