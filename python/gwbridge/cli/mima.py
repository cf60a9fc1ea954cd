"""`gwbridge mima attach` and `gwbridge mima detach`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

command = typer.Typer(
    help="Add the bridge to a MiMA checkout, or take it out.", no_args_is_help=True
)

Checkout = Annotated[Path, typer.Argument(metavar="DIR", help="The top of a MiMA checkout.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the changes, and make none.")]


@command.command()
def attach(checkout: Checkout, dry_run: DryRun = False) -> None:
    """Add marked lines to the gravity-wave routine and the CMake build."""
    from gwbridge import coupling

    result = coupling.attach(checkout, dry_run=dry_run)
    if not result.changed:
        print(f"The bridge is already attached to {checkout}.")
    elif dry_run:
        print(result.diff)
    else:
        print("Attached, in", " and ".join(map(str, result.changed)))
    print("Build MiMA as its docs say. CMake needs nothing more. For mkmf, add to path_names:")
    for source in result.mkmf_sources:
        print(f"    {source}")
    print(f"and to the end of LDFLAGS in the template:\n    {shlex.join(result.mkmf_link_flags)}")


@command.command()
def detach(checkout: Checkout, dry_run: DryRun = False) -> None:
    """Remove those lines, which restores every byte."""
    from gwbridge import coupling

    result = coupling.detach(checkout, dry_run=dry_run)
    if not result.changed:
        print(f"The bridge is not attached to {checkout}.")
    elif dry_run:
        print(result.diff, end="")
    else:
        print("Detached, in", " and ".join(map(str, result.changed)))
