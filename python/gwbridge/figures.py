"""Saving matplotlib figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")


def check_figure_path(path: PathLike) -> None:
    """Refuse a name that states no format. Call it before the long work that ends in a figure."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise GwbridgeError(f"Cannot draw {path}. End its name with one of {', '.join(_SUFFIXES)}.")


def save_figure(figure: "Figure", path: PathLike) -> None:
    check_figure_path(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def literal(label: str) -> str:
    """A user's label, kept from being read as mathematics or hidden from a legend."""
    escaped = label.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
