"""The `gwbridge` command. Each subcommand is a thin module that makes one call to the library."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from gwbridge.errors import GwbridgeError

# Subcommands by help panel. Module `gwbridge.cli.<name>` holds `command`, a function or a Typer.
_PANELS = {
    "Start": ("demo", "doctor"),
    "Data": ("columns", "augment"),
    "Emulators": ("train", "evaluate", "inspect", "import"),
    "Coupling": ("mima", "switch", "run"),
    "The QBO": ("qbo", "compare", "experiment", "calibrate"),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gwbridge {version('gwbridge')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Train an emulator of AD99, run it in a Fortran model, and see whether the QBO survives."""


def _application(arguments: list[str]) -> typer.Typer:
    """The command tree. Where the arguments name a subcommand, only that one is imported."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    panels = {name: panel for panel, names in _PANELS.items() for name in names}
    for name in [name for name in arguments[:1] if name in panels] or panels:
        command = import_module(f"gwbridge.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        _application(arguments)(arguments, prog_name="gwbridge")
    except (GwbridgeError, OSError) as error:
        print(f"gwbridge: error: {error}", file=sys.stderr)
        sys.exit(1)
