"""`gwbridge mima`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gwbridge.cli.attaching import commands_for
from gwbridge.cli.output import JsonFlag, print_json, print_table

command = commands_for(
    "MiMA",
    "Add the bridge to a MiMA checkout, take it out, or make a small MiMA.",
    "Build MiMA as its docs say. CMake needs nothing more. For mkmf",
)


@command.command()
def shrink(
    template: Annotated[Path, typer.Argument(help="Your run folder, which stays as it is.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The small run folder to make.")],
    as_json: JsonFlag = False,
) -> None:
    """Make a run folder for a small MiMA, which makes a QBO in minutes on one core."""
    from gwbridge.hosts.mima import shrinking

    result = shrinking.shrink(template, out)
    if as_json:
        print_json(asdict(result))
        return
    print_table(["Changed", "To"], [[key, str(value)] for key, value in result.changes.items()])
    if result.left_out:
        print(f"Left out, since they are on the template's grid: {', '.join(result.left_out)}")
    print(
        f"{out} is a 60-degree sector with one zonal wave, at perpetual equinox. Its QBO is not "
        "that of the full model. Leave out its first five years, while the ocean settles."
    )
